"""From the bytes of a log, compressed or not and in any common encoding, to lines of text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

_CHUNK = 1 << 16
LONGEST_LINE = 1 << 22
"""A longer line is handed on in pieces, so that one endless line cannot fill the memory."""

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
_QUOTE_MARKS = re.compile(r"(?: {0,3}>(?! TEXT ))+ ?")  # `> TEXT` is how websockets says "sent"
_BEFORE_FRAME = re.compile(r'\[\s{0,8}[234]\s{0,8},\s{0,8}"')


class UnreadableLog(ValueError):
    """The input is nothing that can be audited. The message says why."""


class _Source(io.RawIOBase):
    """A stream whose first bytes were already taken, and which reports how much is read."""

    def __init__(self, head: bytes, rest: Callable[[int], bytes]) -> None:
        self._head = head
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        data = data or self._rest(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Lines:
    """The numbered lines of one log, without line ends, colour codes and a mail's `>`."""

    def __init__(self, stream: BinaryIO, progress: Callable[[int], None] | None = None) -> None:
        self._stream = stream
        self._progress = progress
        self.damage: str | None = None
        """Why reading stopped before the end, if it did."""

    def __iter__(self) -> Iterator[tuple[int, str]]:
        text = self._open()
        number, carried = 1, ""
        while piece := text.readline(LONGEST_LINE):
            whole = piece.endswith("\n") or len(piece) < LONGEST_LINE
            line, carried = carried + piece, ""
            if not whole:
                line, carried = _split_before_last_frame(line)
            yield number, _plain(line)
            number += whole
        if carried:
            yield number, _plain(carried)

    def _open(self) -> io.TextIOWrapper:
        read: Callable[[int], bytes] = self._read_counted
        head = _first_bytes(read)
        if head.startswith(b"\x1f\x8b"):
            read = self._unpacking(gzip.GzipFile(fileobj=_Source(head, read)))
            head = _first_bytes(read)
        for magic, kind in _OTHER_ARCHIVES.items():
            if head.startswith(magic):
                raise UnreadableLog(f"it is a {kind} archive; unpack it first (gzip is read as is)")
        buffered = io.BufferedReader(_Source(head, read), _CHUNK)
        return io.TextIOWrapper(buffered, encoding=_encoding(head), errors="replace")

    def _read_counted(self, size: int) -> bytes:
        data = self._stream.read(size)
        if self._progress:
            self._progress(len(data))
        return data

    def _unpacking(self, archive: gzip.GzipFile) -> Callable[[int], bytes]:
        def read(size: int) -> bytes:
            if self.damage:
                return b""
            try:
                return archive.read1(size)
            except (EOFError, zlib.error, gzip.BadGzipFile):
                self.damage = "the gzip data is cut off or damaged, so only its first part was read"
                return b""

        return read


def _first_bytes(read: Callable[[int], bytes]) -> bytes:
    head = b""
    while len(head) < 256 and (more := read(256)):
        head += more
    return head


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of what is mostly ASCII.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _plain(line: str) -> str:
    if "\x1b" in line:  # never part of a frame, where JSON would escape it
        line = _COLOUR.sub("", line)
    line = line.lstrip("\ufeff\0").rstrip()
    marks = _QUOTE_MARKS.match(line)
    return line[marks.end() :] if marks else line


def _split_before_last_frame(line: str) -> tuple[str, str]:
    cut = len(line)
    for match in _BEFORE_FRAME.finditer(line, len(line) - LONGEST_LINE // 2):
        cut = match.start()
    return line[:cut], line[cut:]
