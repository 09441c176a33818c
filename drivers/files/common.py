"""What the readers share: from a file's channels and samples to a `Source`."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from crc_stream.io.failures import reading
from crc_stream.io.limits import check_rate
from crc_stream.io.playback import end_t, sliced
from crc_stream.signals import KINDS, SIGNALS, Chunk, Signal
from crc_stream.sources import Batches, Item, Mark, Notice, Source, SourceOptions

from ..channels import (
    candidates,
    close_calls,
    describe,
    listing,
    option_of,
    requested,
    resp_sensor,
    rivals,
)

BATCH_S = 30.0
SAME_RATE = 0.005
"""Two rates that differ by less than this share do not contradict each other."""

_SENSORS = {"flow": "airflow, with inspiration positive", "co2": "CO2, which falls on inspiration"}


class FileChannel(NamedTuple):
    """A channel of a recording that is in use."""

    position: int
    """Among the labels that were offered to `choose`."""
    rate_hz: float
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class FileSource(Source):
    """A recording, with the channels that could have been chosen in place of those in use."""

    rivals: Mapping[Signal, Sequence[str]]
    """As the signal's option would name them, the likeliest first."""


def recording(
    path: Path,
    options: SourceOptions,
    labels: Sequence[str],
    channels: Mapping[Signal, FileChannel],
    streams: Sequence[Callable[[], Batches]],
    *,
    time_base: str = "the file's header",
    other_rates_hz: Iterable[float] = (),
    marks: Iterable[Mark] = (),
    joins_t: Iterable[float] = (),
    notices: Iterable[str] = (),
    duration_s: float | None = None,
    start_time: float | None = None,
    first_stamp_s: float | None = None,
) -> FileSource:
    """A file with the channels `labels`, of which `channels` are in use.

    Each of `streams` reads one signal or more from the start, in blocks of any length. At
    `joins_t`, recording was stopped and started again. `--rate` overrules the file unless it
    agrees with the rate of a channel in use, or with one of `other_rates_hz`.
    """
    chosen = {signal: channel.position for signal, channel in channels.items()}
    for channel in channels.values():
        check_rate(path, labels[channel.position], channel.rate_hz)
    notes = [*notices, *_missing(path, options, labels, chosen)]
    notes += close_calls(labels, options, chosen, path.name)
    rates_hz = [*(channel.rate_hz for channel in channels.values()), *other_rates_hz]
    speed = 1.0
    if options.rate and not any(rates_agree(options.rate, rate_hz) for rate_hz in rates_hz):
        speed = options.rate / rates_hz[0]
        notes.append(
            f"--rate {options.rate:g} contradicts {path.name}, where {time_base} gives "
            f"{rates_hz[0]:g} Hz. --rate is used, which makes the recording {1 / speed:.3g} times "
            "as long. Leave it out if the file is right."
        )
        time_base = "--rate"
    used = {s: (labels[c.position], round(c.rate_hz * speed, 9)) for s, c in channels.items()}
    for label, rate_hz in used.values():
        check_rate(path, label, rate_hz)
    settings = {}
    resp = channels.get("resp")
    if resp and (kind := resp_sensor(labels[resp.position], resp.unit)) != "volume":
        settings["resp_sensor"] = kind
        notes.append(
            f"Going by its label or unit, channel {labels[resp.position]!r} is {_SENSORS[kind]}. "
            "It is read as such unless --resp-sensor or --invert-resp says otherwise."
        )
    if joins := sorted({t for t in joins_t if t > 0}):
        notes.append(
            f"{path.name} holds {len(joins) + 1} segments. Nothing is measured across their joins."
        )
    in_order = sorted(dict.fromkeys(marks), key=lambda mark: mark.t)

    def read() -> Batches:
        first: list[Item] = [Notice(text) for text in notes]
        with reading(path), closing(_together(streams, in_order)) as batches:
            for batch in batches:
                yield first + [_sped(part, speed) for item in batch for part in _cut(item, joins)]
                first = []
        if first:
            yield first

    return FileSource(
        name=path.name,
        read=read,
        signals=tuple(channels),
        channels={signal: label for signal, (label, _) in used.items()},
        description=describe(used, time_base),
        duration_s=duration_s and duration_s / speed,
        start_time=start_time,
        first_stamp_s=first_stamp_s,
        settings=settings,
        rivals={
            signal: [labels[i] if labels.count(labels[i]) == 1 else str(i + 1) for i in others]
            for signal, others in rivals(labels, options, chosen).items()
        },
    )


def rates_agree(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) < SAME_RATE * other_hz


def cut_off(path: Path, t: float) -> Notice:
    return Notice(f"{path.name} is cut off or damaged at {t:.1f} s. What comes before is used.")


def unix_time(moment: datetime) -> float:
    """Files seldom name a zone. Taking UTC gives the same times on every machine."""
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _together(streams: Sequence[Callable[[], Batches]], marks: Sequence[Mark]) -> Batches:
    waiting = deque(marks)
    with ExitStack() as stack:
        steps = [stack.enter_context(closing(sliced(read(), BATCH_S))) for read in streams]
        for parts in zip_longest(*steps):
            items = [item for part in parts for item in part or ()]
            batch: list[Item] = [item for item in items if not isinstance(item, Notice)]
            # Two signals in one damaged file would each say so.
            batch += dict.fromkeys(item for item in items if isinstance(item, Notice))
            reached_t = end_t(batch)
            while waiting and waiting[0].t < reached_t:
                batch.append(waiting.popleft())
            if batch:
                yield batch


def _cut(item: Item, joins_t: Sequence[float]) -> Iterator[Item]:
    """Cut a chunk so that the first sample at or after each join comes with a jump."""
    if isinstance(item, Chunk):
        period_s = (1 - 1e-6) / item.rate_hz
        first, stop = (bisect_left(joins_t, t - period_s) for t in (item.t, item.end_t))
        for t in joins_t[first:stop]:
            before, after = item.split(t)
            if len(before.samples):
                yield before
            item = replace(after, jump=True)
    yield item


def _sped(item: Item, speed: float) -> Item:
    if speed != 1 and isinstance(item, Chunk):
        return replace(item, t=item.t / speed, rate_hz=round(item.rate_hz * speed, 9))
    return replace(item, t=item.t / speed) if isinstance(item, Mark) else item


def _missing(
    path: Path, options: SourceOptions, labels: Sequence[str], chosen: Mapping[Signal, int]
) -> Iterator[str]:
    for signal in SIGNALS:
        if signal in requested(options, labels) and signal not in chosen:
            outcome = "so cardiorespiratory coupling cannot be measured"
            if signal == "ecg" and "abp" in chosen:
                outcome = "so beats come from the pressure pulse"
            lack = f"has no channel named as {KINDS[signal].title}"
            advice = f"Choose one with --{signal}, or give --{signal} none."
            if taken := [other for other, i in chosen.items() if i in candidates(labels, signal)]:
                lack = f"has its {KINDS[signal].title} channel taken by --{option_of(taken[0])}"
                if (signal, taken[0]) == ("ecg", "resp"):
                    advice = "To derive breathing from the ECG, give --resp-from-ecg instead."
            yield f"{path.name} {lack}, {outcome}. It has {listing(labels)}. {advice}"
