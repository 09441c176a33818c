"""The indices of two ready-made beat series in a table, whole or in a sliding window."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from crc_stream.errors import InputError
from crc_stream.indices.bivariate import GROUPS
from crc_stream.io.delimited import read_columns
from crc_stream.monitor.pair_window import PairWindow
from crc_stream.settings import Settings
from crc_stream.signals import Floats

log = logging.getLogger(__name__)

Result = dict[str, Any]
"""`first_beat`, `beats`, `mean_hp_ms`, each of `GROUPS`, `significance` and `cautions`."""

MAX_WHOLE_BEATS = 10_000
# The range of a median heart period. Heart rates a minute and periods in seconds lie below it.
_PERIODS_MS = (250, 3000)
_MAX_PERIOD_RATIO = 500
_PERIOD_NAME = re.compile(r"(?<![a-z])(hp|rri?|nni?|ibi|period|interval)s?(?![a-z])", re.IGNORECASE)


def analyse_series(
    file: Path,
    driver: str,
    target: str,
    settings: Settings,
    *,
    period: str | None = None,
    window: int | None = None,
    step: int = 1,
    lag: int = 0,
) -> Iterator[Result]:
    """A result for each window, or one for the whole table if `window` is None.

    `driver`, `target` and `period` name columns. `period` may also be "none".
    """
    columns = read_columns(
        file, [driver, target, *([period] if period not in (None, "none") else [])]
    )
    skipped = 0
    if window is None:
        skipped, columns = _without_incomplete_ends(columns)
    beats = len(columns[driver])
    if window is None:
        _check_whole(file, columns, skipped, settings.surrogates)
    elif window > beats:
        raise InputError(f"{file} has {beats} beats, fewer than --window {window}. Leave it out.")
    hp_ms = _heart_period(columns, target, period)
    hp_ms = np.full(beats, np.nan) if hp_ms is None else hp_ms
    rows = zip(columns[driver], columns[target], hp_ms, strict=True)
    pair = PairWindow(settings, window or beats, lag, as_published=True)
    return _analyse(rows, pair, step, skipped)


def choose_indices(indices: str) -> tuple[str, ...]:
    """The groups that an `--indices` option names."""
    names = tuple(name.strip().lower() for name in indices.split(","))
    if names in (("all",), ("none",)):
        return tuple(GROUPS) if names == ("all",) else ()
    for name in names:
        if name not in GROUPS:
            raise InputError(
                f"Two beat series have no index {name!r}: choose from {', '.join(GROUPS)}. "
                "For prq and synchrony, run `crc-stream analyze` on the recording."
            )
    return names


def _without_incomplete_ends(columns: dict[str, Floats]) -> tuple[int, dict[str, Floats]]:
    """How many rows were left out at the start, and the rest. A first beat often has no period."""
    is_complete = np.asarray(np.isfinite(list(columns.values())).all(axis=0))
    if not is_complete.any():
        return 0, columns
    first, last = np.flatnonzero(is_complete)[[0, -1]].tolist()
    after = len(is_complete) - 1 - last
    if first or after:
        log.warning("Left out incomplete rows: %d at the start and %d at the end.", first, after)
    return first, {name: values[first : last + 1] for name, values in columns.items()}


def _check_whole(file: Path, columns: dict[str, Floats], skipped: int, surrogates: int) -> None:
    for name, values in columns.items():
        if len(missing := np.flatnonzero(~np.isfinite(values))):
            raise InputError(
                f"{file}: column {name!r} has no value for beat {skipped + missing[0] + 1} "
                f"({len(missing)} missing in all). Fill in short gaps, or give --window 256, "
                "which leaves out only the windows that hold one."
            )
    if not len(values):
        raise InputError(f"{file} has no rows of numbers. Give it a row for each beat.")
    if len(values) > MAX_WHOLE_BEATS:
        raise InputError(
            f"{file} has {len(values)} beats, and at most {MAX_WHOLE_BEATS} are analysed at once. "
            "Give --window 256 to slide along it."
        )
    if surrogates * len(values) ** 2 > 1e9:
        log.info("Testing %d beats at once takes a while; --surrogates 0 skips it.", len(values))


def _heart_period(columns: dict[str, Floats], target: str, period: str | None) -> Floats | None:
    """The heart periods in ms, if a column holds them. Logs which column and unit were taken."""
    if period == "none":
        return None
    name = period or target
    known = columns[name][np.isfinite(columns[name])]
    median = float(np.median(known)) if len(known) and known.min() > 0 else 0.0
    low, high = _PERIODS_MS
    # Many other series lie near 1, so a target in seconds must also be named as a period.
    in_seconds = low <= 1000 * median <= high and (period or _PERIOD_NAME.search(name))
    if in_seconds or low <= median <= high:
        if known.max() > _MAX_PERIOD_RATIO * known.min():
            raise InputError(
                f"Column {name!r} runs from {known.min():g} to {known.max():g}, which cannot all "
                "be heart periods in one unit. Correct it, or give --period none."
            )
        advice = "" if period else " If it is not, give --period COL or --period none."
        log.info(
            "Taking %r as the heart period in %s.%s", name, "s" if in_seconds else "ms", advice
        )
        return columns[name] * (1000.0 if in_seconds else 1.0)
    if period:
        raise InputError(
            f"Column {period!r} is not a heart period: every value must be positive, with a median "
            f"of {low} to {high} ms or {low / 1000:g} to {high / 1000:g} s. "
            "Give another as --period."
        )
    log.info(
        "%r does not look like a heart period, so values that need Hz are null. "
        "Give --period COL to have them.",
        target,
    )
    return None


def _analyse(
    rows: Iterable[tuple[float, ...]], window: PairWindow, step: int, skipped: int
) -> Iterator[Result]:
    for beat, (driver, target, hp_ms) in enumerate(rows, 1):
        window.append(driver, target, hp_ms)
        if window.is_full and (beat - window.size) % step == 0:
            test = window.test_if_due()
            yield {
                "first_beat": skipped + beat - window.size + 1,
                "beats": window.size,
                "mean_hp_ms": window.mean_hp_ms,
                **dict.fromkeys(GROUPS),
                **window.indices(),
                "significance": test and test(),
                "cautions": window.cautions(),
            }
