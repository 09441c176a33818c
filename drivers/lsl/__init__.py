"""Lab Streaming Layer input."""

from .scan import scan
from .source import open_lsl

__all__ = ["open_lsl", "scan"]
