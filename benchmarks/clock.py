"""The sample clock against simulated devices whose true sample times are known."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crc_stream.drivers.clock import SampleClock
from crc_stream.signals import Chunk, Floats
from crc_stream.sources import Item

START_T = 1000.0
SETTLE_S = 60.0


@dataclass(frozen=True)
class Device:
    """Each sample's value is its true time, so that any error can be read off the output."""

    nominal_hz: float
    error: float = 0.0
    """How much faster than nominal it runs."""
    block: int = 10
    jitter_s: float = 0.004
    """The mean of an exponential delay."""
    wander: float = 0.0
    """The amplitude of a swing in rate with a period of an hour, as with temperature."""
    stall_every_s: float = 0.0
    """It then holds everything back for 1.5 s."""

    def blocks(self, duration_s: float, seed: int = 0) -> list[tuple[Floats, float]]:
        count = int(duration_s * self.nominal_hz * (1 + self.error) / self.block)
        own_t = np.arange(count * self.block) / self.nominal_hz / (1 + self.error)
        turn = 2 * np.pi / 3600
        true_t = (START_T + own_t + self.wander / turn * np.sin(turn * own_t)).reshape(count, -1)
        arrivals = true_t[:, -1] + np.random.default_rng(seed).exponential(self.jitter_s, count)
        if self.stall_every_s:
            left_s = -(arrivals - START_T) % self.stall_every_s
            arrivals += np.where(left_s < 1.5, left_s, 0)
        return list(zip(true_t, np.maximum.accumulate(arrivals).tolist(), strict=True))

    def timed(self, duration_s: float, seed: int = 0) -> list[Chunk]:
        clock = SampleClock(self.nominal_hz)
        blocks = self.blocks(duration_s, seed)
        return chunks_in(item for x, at in blocks for item in clock.push({"ecg": x}, at))


def chunks_in(items: Iterable[Item]) -> list[Chunk]:
    return [item for item in items if isinstance(item, Chunk)]


def errors_s(chunks: list[Chunk], at_t: Floats) -> Floats:
    """The time given minus the true time, at the true times `at_t`."""
    true_t = np.array([chunk.samples[0] for chunk in chunks])
    return np.interp(at_t, true_t, np.array([chunk.t for chunk in chunks]) - true_t)


def gaps_s(chunks: list[Chunk]) -> list[float]:
    steps = (chunks[i].t - chunks[i - 1].end_t for i in range(1, len(chunks)))
    return [step for step in steps if abs(step) > 1e-6]


PAIRS = {
    "USB, clocks 1 % apart": (Device(250, 0.005), Device(25, -0.005, block=1)),
    "2.5 % off each way, wandering, stalling": (
        Device(250, 0.025, wander=0.003, stall_every_s=300),
        Device(100, -0.025, block=4),
    ),
    "Bluetooth bursts and USB, 1 % apart": (
        Device(130, -0.01, block=73, jitter_s=0.015),
        Device(25, block=1),
    ),
}


def main() -> None:
    hours = 8
    at_t = START_T + np.arange(hours * 3600 - 5.0)
    settled = at_t >= START_T + SETTLE_S
    for name, devices in PAIRS.items():
        began = time.process_time()
        ecg, resp = (device.timed(hours * 3600, seed) for seed, device in enumerate(devices))
        cost_us = (time.process_time() - began) / (len(ecg) + len(resp)) * 1e6
        apart_ms = np.abs(errors_s(ecg, at_t) - errors_s(resp, at_t)) * 1e3
        period_ms = np.abs(np.diff(errors_s(ecg, at_t))) * 1e3
        print(
            f"{name}, {hours} h\n"
            f"  apart, at most: {apart_ms[~settled].max():.1f} ms in the first minute, "
            f"then {apart_ms[settled].max():.1f} ms\n"
            f"  error of a 1 s heart period, at most: {period_ms[~settled[1:]].max():.2f} ms, "
            f"then {period_ms[settled[1:]].max():.2f} ms\n"
            f"  false gaps: {len(gaps_s(ecg) + gaps_s(resp))}; "
            f"changes of rate a minute: {len({c.rate_hz for c in ecg}) / hours / 60:.1f}; "
            f"{cost_us:.0f} us a block"
        )


if __name__ == "__main__":
    main()
