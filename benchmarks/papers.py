"""Redraws the simulation figures of Porta et al. (2023) and Cairo et al. (2023), into a folder."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crc_stream.indices import coherence, csampen, knncup, symbolic
from crc_stream.signals import Floats
from crc_stream.simulators.processes import BREATHING, HF, LF, coupled_ar2, lag_zero, logistic_maps

Process = Callable[..., tuple[Floats, Floats]]
Runs = dict[str, Floats]
"""For each measure, a row for each coupling and a column for each run."""

RUNS = 20
COUPLINGS = tuple(step / 10 for step in range(11))
# With each process, the lag that KNNCUP gets.
MODELS: dict[str, tuple[Process, int]] = {
    "HF one-way": (partial(coupled_ar2, poles=HF), 1),
    "HF two-way": (partial(coupled_ar2, poles=HF, two_way=True), 1),
    "HF lag-zero": (partial(lag_zero, poles=HF), 0),
    "LF one-way": (partial(coupled_ar2, poles=LF), 1),
    "LF two-way": (partial(coupled_ar2, poles=LF, two_way=True), 1),
    "LF lag-zero": (partial(lag_zero, poles=LF), 0),
    "logistic maps": (logistic_maps, 1),
}
CLASSES = {"c": "C %", "v0": "0V-0V %", "v1": "1V-1V %", "v2l": "2LV-2LV %", "v2u": "2UV-2UV %"}


def entropies(model: str, couplings: Sequence[float] = COUPLINGS) -> Runs:
    process, lag = MODELS[model]

    def measure(x: Floats, y: Floats) -> dict[str, Any]:
        return {"CSampEn": csampen(x, y).value, "CUPI": knncup(x, y, lag=lag).cupi}

    return _sweep(process, couplings, measure)


def symbols(two_way: bool, lag: int, couplings: Sequence[float] = COUPLINGS) -> Runs:
    def measure(x: Floats, y: Floats) -> dict[str, Any]:
        group = symbolic(x, y)
        return {name: getattr(group, name)[group.lags.index(lag)] for name in CLASSES}

    return _sweep(partial(coupled_ar2, poles=BREATHING, two_way=two_way), couplings, measure)


def directions(model: str) -> Runs:
    def measure(x: Floats, y: Floats) -> dict[str, Any]:
        group = coherence(x, y)
        return {"x to y": group.k2_resp_to_hp, "y to x": group.k2_hp_to_resp}

    return _sweep(MODELS[model][0], COUPLINGS, measure)


def _sweep(
    process: Process,
    couplings: Sequence[float],
    measure: Callable[[Floats, Floats], dict[str, Any]],
) -> Runs:
    rows = [[measure(*process(c, seed=seed)) for seed in range(RUNS)] for c in couplings]
    return {
        name: np.array([[run[name] for run in row] for row in rows], float) for name in rows[0][0]
    }


def _draw(path: Path, title: str, columns: int, panels: dict[str, Runs]) -> None:
    from matplotlib.figure import Figure

    rows = len(panels) // columns
    figure = Figure(figsize=(4 * columns, 2.1 * rows + 0.6), layout="constrained")
    figure.suptitle(f"{title}: mean ± 2 SD of {RUNS} runs")
    figure.supxlabel("coupling")
    print(f"\n{path}: means at a coupling of 0, 0.4 and 1")
    for axes, (name, lines) in zip(
        figure.subplots(rows, columns).flat, panels.items(), strict=True
    ):
        for label, runs in lines.items():
            mean, sd = np.nanmean(runs, axis=1), np.nanstd(runs, axis=1, ddof=1)
            axes.plot(COUPLINGS, mean, label=label)
            axes.fill_between(COUPLINGS, mean - 2 * sd, mean + 2 * sd, alpha=0.2)
            print(f"  {name:<24}{label:<8}", *(f"{value:6.2f}" for value in mean[[0, 4, 10]]))
        axes.set_title(name, fontsize="medium")
        if len(lines) > 1:
            axes.legend(fontsize="small")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("benchmarks/out/papers"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    panels = {
        f"{model}: {index}": {"": runs}
        for model in MODELS
        for index, runs in entropies(model).items()
    }
    _draw(folder / "porta.png", "CSampEn and CUPI", 2, panels)

    ways = {"one-way": False, "two-way": True}
    swept = {way: {f"lag {lag:+}": symbols(ways[way], lag) for lag in (-1, 1)} for way in ways}
    panels = {
        f"{way}: {label}": {lag: runs[name] for lag, runs in swept[way].items()}
        for name, label in CLASSES.items()
        for way in ways
    }
    _draw(folder / "cairo.png", "Joint symbolic analysis", 2, panels)

    panels = {model: directions(model) for model in MODELS if "way" in model}
    _draw(folder / "coherence.png", "Causal squared coherence", 2, panels)


if __name__ == "__main__":
    main()
