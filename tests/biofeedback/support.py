from crc_stream.biofeedback.pacer import Pattern
from crc_stream.biofeedback.protocols import Part, Protocol


def sweep(rates, duration_s):
    """A short assessment, without rests."""
    parts = (Part(f"{r}/min", duration_s, Pattern(4, 0, 6, 0).at_rate(r)) for r in rates)
    return Protocol(tuple(parts), resonance=True)
