"""The R-peak detector's interface. The package's docstring describes the method."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crc_stream.dsp.jit import Record
from crc_stream.errors import InputError
from crc_stream.settings import Settings
from crc_stream.signals import Floats

from ..base import Detection, Peak, QualityChange
from .features import EARLY_LOOK_AHEAD, LATE_LOOK_AHEAD
from .filters import DELAY, RATE_HZ, smoothing_taps
from .kernel import PEAK, STATE, scan
from .labelling import LABELS
from .quality import MISSING, QUALITIES
from .rr_tracker import INITIAL_VARIABILITY
from .weights import LAYERS

MIN_RATE_HZ, MAX_RATE_HZ = 50, 100_000

_MAX_BRIDGED_S = 0.0125
# From physiology: the heart period assumed until one is measured, and the refractory period.
_INITIAL_PERIOD_S = {"adult": 0.8, "child": 0.6, "neonate": 0.42}
_REFRACTORY_S = {"adult": 0.19, "child": 0.18, "neonate": 0.16}
_POLARITIES = {"auto": 0, "positive": 1, "negative": -1}
_LONG_AGO = -1e6


class RPeakDetector:
    """Finds the beats in one ECG lead, and the changes of its quality.

    Training passes its own `layers` of weights, and reads the evaluated candidates from `state`.
    """

    def __init__(
        self, rate_hz: float, settings: Settings, layers: Sequence[ArrayLike] = LAYERS
    ) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"R peaks cannot be found in an ECG sampled at {rate_hz:g} Hz: it takes "
                f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, and 250 Hz or more is best. "
                "Check the rate and the choice of channel."
            )
        self._states = np.zeros(1, STATE)
        _initialise(self.state, rate_hz, settings, layers)

    @property
    def state(self) -> Record:
        """This view is not kept, since a copied detector's would no longer follow its array."""
        return self._states[0]

    def push(self, samples: Floats) -> list[Detection]:
        detections: list[Detection] = []
        while True:
            read, rows = scan(self._states, samples)
            if rows:
                found = self.state["detections"][:rows].tolist()
                detections += [
                    Peak._make((at, decided, LABELS[detail], probability))
                    if kind == PEAK
                    else QualityChange(at, decided, QUALITIES[kind], detail < 0 if detail else None)
                    for at, decided, kind, detail, probability in found
                ]
            if read == len(samples):
                return detections
            samples = samples[read:]

    def finish(self) -> list[Detection]:
        """Decide on the last candidates, as if the signal stayed level from here on."""
        last = int(self.state["count"]) - 1
        length = math.ceil((LATE_LOOK_AHEAD + DELAY + 2) * self.state["step"])
        return [
            detection._replace(decided=last)
            for detection in self.push(np.full(length, np.nan))
            if isinstance(detection, Peak) and detection.at <= last
        ]


def _initialise(
    state: Record, rate_hz: float, settings: Settings, layers: Sequence[ArrayLike]
) -> None:
    state["step"] = state["edge"] = rate_hz / RATE_HZ
    state["per_step"] = RATE_HZ / rate_hz
    state["max_bridged"] = max(1, int(_MAX_BRIDGED_S * rate_hz))
    state["refractory"] = _REFRACTORY_S[settings.profile] * RATE_HZ
    state["forced_polarity"] = state["polarity"] = _POLARITIES[settings.ecg_polarity]
    state["look_ahead"], state["quality"] = EARLY_LOOK_AHEAD, MISSING
    network, trace, raw, rr = (state[part] for part in ("network", "trace", "input", "rr"))
    for name, layer in zip(("first", "second", "output"), layers, strict=True):
        network[name].flat = layer
    trace["taps"], trace["now"] = smoothing_taps(rate_hz), -DELAY - 1
    raw["rate_hz"], raw["value"], raw["lsb"] = rate_hz, math.nan, math.inf
    rr["period"] = _INITIAL_PERIOD_S[settings.profile] * RATE_HZ
    rr["variability"] = INITIAL_VARIABILITY
    rr["last"] = rr["last_confident"] = _LONG_AGO
    rr["before_last"] = 2 * _LONG_AGO
