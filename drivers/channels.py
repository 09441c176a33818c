"""Choosing the ECG and respiration channels by label or number."""

import re
from collections.abc import Sequence

from crc_stream.errors import InputError
from crc_stream.signals import SIGNALS, Signal
from crc_stream.sources import NO_CHANNEL, SourceOptions

_NAMES: dict[Signal, str] = {
    "ecg": r"e[ck]g|^(lead ?)?(ml)?(i{1,3}|av[rlf]|v\d?|mcl\d?)$",
    "resp": r"resp|rsp|breath|belt|thor|chest|abdo|flow|co2|pzt",
}


def choose(labels: Sequence[str], options: SourceOptions, where: str) -> dict[Signal, int]:
    """The position in `labels` of each signal that is there. `where` names the source."""
    chosen: dict[Signal, int] = {}
    for signal in SIGNALS:
        wanted = getattr(options, signal)
        if wanted is None:
            named = (i for i, s in enumerate(labels) if re.search(_NAMES[signal], s, re.I))
            if (found := next((i for i in named if i not in chosen.values()), None)) is not None:
                chosen[signal] = found
        elif wanted != NO_CHANNEL:
            chosen[signal] = _find(labels, wanted, where)
    if not chosen:
        raise InputError(
            f"{where} has no channel named as ECG or respiration. It has {listing(labels)}. "
            "Choose with --ecg and --resp."
        )
    return chosen


def listing(labels: Sequence[str]) -> str:
    return ", ".join(f"{i} {label!r}" for i, label in enumerate(labels, 1)) or "no channels"


def _find(labels: Sequence[str], wanted: str, where: str) -> int:
    folded = [label.strip().casefold() for label in labels]
    if wanted.strip().casefold() in folded:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= len(labels):
        return int(wanted) - 1
    raise InputError(f"{where} has no channel {wanted!r}. It has {listing(labels)}.")
