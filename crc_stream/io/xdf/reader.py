"""Reads the chunks of an XDF file. They are called frames here, as `Chunk` holds samples."""

import struct
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from crc_stream.errors import InputError
from crc_stream.signals import Floats

from ..compressed import GZIP_ERRORS, open_bytes
from ..limits import MAX_HEADER_BYTES
from .format import BOUNDARY, MAGIC, Tag

MAX_FRAME_BYTES = 2**28
_OF_A_STREAM = {Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER}


class XdfFrame(NamedTuple):
    """One chunk of an XDF file. `stream_id` is -1 for a chunk that belongs to no stream."""

    tag: int
    stream_id: int
    content: bytes
    end: int
    """The position of the byte after it."""


class DamagedBytes(NamedTuple):
    """Bytes that form no valid frame. Reading resumes at the next boundary, if there is one."""

    at_end: bool


def frames(path: Path) -> Iterator[XdfFrame | DamagedBytes]:
    with open_bytes(path) as file:
        try:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
            at = len(MAGIC)
            while width := file.read(1):
                if frame := _frame(file, width[0], at):
                    yield frame
                    at = frame.end
                elif at := _after_boundary(file, at):
                    yield DamagedBytes(at_end=False)
                else:
                    yield DamagedBytes(at_end=True)
                    return
        except GZIP_ERRORS:
            yield DamagedBytes(at_end=True)


def parse_header(frame: XdfFrame) -> Element | None:
    """The header's XML, or None if unreadable, so that a faulty unused stream does no harm."""
    if len(frame.content) > MAX_HEADER_BYTES or b"<!ENTITY" in frame.content:
        return None
    try:
        return fromstring(frame.content.decode(errors="replace"))
    except ParseError:
        return None


def count_at(content: bytes, at: int) -> tuple[int, int]:
    """A number of variable length, and the position after it."""
    end = at + 1 + content[at]
    return int.from_bytes(content[at + 1 : end], "little"), end


def decode_texts(content: bytes) -> Iterator[tuple[float, bytes]]:
    """The samples of a one-channel string stream in which every sample has a timestamp."""
    n, at = count_at(content, 0)
    for _ in range(n):
        (t,) = struct.unpack_from("<d", content, at + 1)
        length, start = count_at(content, at + 9)
        at = start + length
        yield t, content[start:at]


def decode_doubles(content: bytes, n: int) -> Floats:
    """`n` samples of a one-channel stream: each a length byte, an optional timestamp, a value."""
    if len(content) == 8 + 9 * n and content[0] == 8:  # as is usual, only the first has a timestamp
        return np.ndarray(n, "<f8", content, offset=9, strides=(9,)).astype(np.float64)
    at, ends = 0, []
    for _ in range(n):
        at += content[at] + 9
        ends.append(at)
    if at != len(content):
        raise ValueError("the samples do not fill their frame")
    at_every_byte = np.ndarray(len(content) - 7, "<f8", content, strides=(1,))
    return np.asarray(at_every_byte[np.array(ends) - 8], np.float64)


def _frame(file: BufferedIOBase, width: int, at: int) -> XdfFrame | None:
    length = int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else 0
    if not 2 <= length <= MAX_FRAME_BYTES or len(data := file.read(length)) < length:
        return None
    tag, end = data[0] | data[1] << 8, at + 1 + width + length
    if tag not in _OF_A_STREAM:
        return XdfFrame(tag, -1, data[2:], end)
    return (
        XdfFrame(tag, struct.unpack_from("<I", data, 2)[0], data[6:], end) if length >= 6 else None
    )


def _after_boundary(file: BufferedIOBase, at: int) -> int:
    """Move past the next boundary and give the position, or 0 when there is none."""
    file.seek(at)
    tail = b""
    while block := file.read(2**16):
        data = tail + block
        if (found := data.find(BOUNDARY)) >= 0:
            return file.seek(file.tell() - len(data) + found + len(BOUNDARY))
        tail = data[-len(BOUNDARY) :]
    return 0
