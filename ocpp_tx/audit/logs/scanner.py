"""Finding frames in lines of text, in time proportional to the text."""

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from json.decoder import scanstring  # type: ignore[attr-defined]
from typing import Any
from urllib.parse import unquote

from ocpp_tx.audit.frames import ERROR_CODES
from ocpp_tx.audit.logs.blocks import FRAME_START, Block
from ocpp_tx.audit.logs.found import Found, LinkChanged
from ocpp_tx.audit.logs.labels import read_words
from ocpp_tx.audit.logs.literals import (
    ELIDED,
    Incomplete,
    is_whole,
    read_literal,
    unescape,
    whole_fields,
)
from ocpp_tx.audit.logs.objects import MAY_HOLD_ONE, frames_in
from ocpp_tx.audit.logs.tables import Table
from ocpp_tx.messages import ACTIONS

_OPENS_AT_END = re.compile(r"(?:\[\s{0,8}(?:[234]\s{0,8},)?|\{)$")
_MARK = re.compile(r"\d{4}-\d\d-\d\dT\S{8,32} (\S{1,512}) (connected|disconnected)")
_QUOTED = {"'": re.compile(r"(?>(?:[^'\\]++|\\.)*)"), "`": re.compile(r"(?>(?:[^`\\]++|\\.)*)")}
_NOT_JSON = re.compile(r"'|[A-Za-z_$][\w$]{0,80}: |Object\]")
_CSV_FIELD = re.compile(r'(?>(?:[^"]++|"")*)')
_NEXT_RECORD = re.compile(r"\} ?,? ?\{")
_STATED_SIZE = re.compile(r"' \[(?:\w+, )?(\d{1,9}) bytes")

_CONTEXT = 400  # characters on each side of a frame that are read for its label
_FAILURES_PER_LINE = 16  # each may cost the line's length, so without a bound time is quadratic
_NESTING = 3  # strings within strings, as when a container wraps a JSON-lines logger
_HEADINGS_WITHIN = 20  # lines from the top

_parse = json.JSONDecoder().raw_decode


class Scanner:
    """Iterates over the frames in lines, and counts the lines that held none."""

    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        self._lines = iter(lines)
        self._again: deque[tuple[int, str]] = deque()
        self._block: Block | None = None
        self._table: Table | None = None
        self._heading_line = ""
        self._failures = 0
        self._is_json = True
        self._saw_object = False
        self.skipped = 0
        self.broken = 0
        """Lines on which a frame begins that was cut off or shortened."""
        self.saw_elision = False

    def __iter__(self) -> Iterator[Found | LinkChanged]:
        while True:
            entry = self._again.popleft() if self._again else next(self._lines, None)
            if (block := self._block) is None:
                if entry is None:
                    return
                yield from self._read_line(*entry)
            elif entry is None or not block.take(*entry):
                self._again.extendleft([entry] if entry else [])
                self._abandon(block)
            elif block.depth <= 0:
                yield from self._finish(block)

    def _read_line(self, number: int, line: str) -> Iterator[Found | LinkChanged]:
        if not line:
            return
        if line.endswith("connected") and (mark := _MARK.fullmatch(line)):
            time = read_words(line[:48], "")[1]
            yield LinkChanged(number, unquote(mark[1]), mark[2] == "connected", time)
            return
        found = False
        name = self._table and self._table.station_in(line)
        introduced = self._heading_line.endswith(":") and line.lstrip().startswith(("[", "{"))
        for frame in self._frames(number, line, f"{self._heading_line} " * introduced):
            found = True
            yield frame.named(name) if name else frame
        if not self._failures and (opening := _OPENS_AT_END.search(line[-24:])):
            lead = line[: len(line) - len(opening[0])][-_CONTEXT:]
            self._block = Block(number, lead, opening[0])
        if self._block is not None:
            if not any(map(str.isalpha, self._block.before)) and self._heading_line:
                self._block.before = self._heading_line + " "
        elif not found:
            self.skipped += 1
            self.broken += self._failures > 0
            if number <= _HEADINGS_WITHIN:
                self._table = Table.headed_by(line) or self._table
        self._heading_line = "" if found or self._block else line[-_CONTEXT:]

    def _frames(self, number: int, text: str, before: str) -> Iterator[Found]:
        self._failures, self._is_json = 0, True
        found = False
        for frame in self._search(number, text, before, "", _NESTING):
            found = True
            yield frame
        if found or self._failures or text.endswith("{"):
            return
        if self._table is not None:
            yield from self._from_object(number, self._table.fields_of(text), "", "")
        elif MAY_HOLD_ONE.search(text):
            yield from self._search_objects(number, text, before)

    def _search(
        self, number: int, text: str, outer_before: str, outer_after: str, nesting: int
    ) -> Iterator[Found]:
        position = previous_end = 0
        while self._failures < _FAILURES_PER_LINE and (match := FRAME_START.search(text, position)):
            start = match.start()
            before = text[max(previous_end, start - _CONTEXT) : start]
            before = outer_before + (_NEXT_RECORD.split(before)[-1] if previous_end else before)
            inner = _unwrap(text, match) if nesting else None
            if inner is not None:
                content, end = inner
                after = _words_after(text, end) + outer_after
                yield from self._search(number, content, before, after, nesting - 1)
            else:
                try:
                    elements, end = self._read(text, start)
                except ValueError as error:
                    self._failures += 1
                    position = start + 1
                    if nesting == _NESTING and isinstance(error, Incomplete):
                        self._block = Block(number, before, text[start:])
                        return
                    continue
                after = _words_after(text, end) + outer_after
                frame = text[start:end]
                if _was_shortened(frame, after):
                    self._failures += 1
                elif not self._is_json:
                    yield from self._from_elements(number, elements, before, after)
                elif _is_frame(elements):
                    yield Found(number, frame, elements, *read_words(before[-_CONTEXT:], after))
            position = previous_end = max(end, start + 1)

    def _search_objects(self, number: int, text: str, outer_before: str) -> Iterator[Found]:
        start = text.find("{")
        before = outer_before + text[max(start - _CONTEXT, 0) : start]
        unreadable = 0
        while start >= 0 and unreadable < _FAILURES_PER_LINE:
            try:
                value, end = _quoted_object(text, start) or self._read(text, start)
            except ValueError:
                unreadable, end = unreadable + 1, start + 1
            else:
                after = text[end : end + _CONTEXT]
                yield from self._from_object(number, value, before, "" if "{" in after else after)
            start = text.find("{", end)
        self._failures += unreadable > 0 and "payload" in text

    def _from_object(self, number: int, value: Any, before: str, after: str) -> Iterator[Found]:
        for elements, words in frames_in(value, self._saw_object):
            self._saw_object = True
            yield from self._from_elements(number, elements, before + words, after)

    def _from_elements(
        self, number: int, elements: list[Any], before: str, after: str
    ) -> Iterator[Found]:
        """The frame that was sent, from one that the log does not hold as a JSON array."""
        *envelope, payload = elements
        if elided := not is_whole(elements):
            self.saw_elision = True
            # Without one of its own fields, a payload would seem to say what it does not.
            if ELIDED in envelope or not isinstance(payload, dict) or ELIDED in payload.values():
                self._failures += 1
                return
            elements = [*envelope, whole_fields(payload)]
        if _is_frame(elements):
            text = json.dumps(elements, ensure_ascii=False, separators=(",", ":"))
            yield Found(number, text, elements, *read_words(before[-_CONTEXT:], after), elided)

    def _read(self, text: str, start: int) -> tuple[Any, int]:
        """A value and where it ends. A line is JSON until it proves not to be."""
        if self._is_json:
            try:
                return _parse(text, start)
            except json.JSONDecodeError as error:
                if error.pos >= len(text):
                    raise Incomplete from None
                if not _NOT_JSON.match(text, error.pos):
                    raise
            except RecursionError:
                raise ValueError("nested too deeply") from None
            self._is_json = False
        return read_literal(text, start)

    def _finish(self, block: Block) -> Iterator[Found]:
        text = " ".join(part.strip() for part in block.parts)
        frames = list(self._frames(block.line, text, block.before))
        if not frames and not block.is_object:
            self._abandon(block)
        elif block.is_object and len(frames) + self._failures > 1:
            self._abandon(block)  # a document: each of its records is read on its own line
        else:
            self._block = None
            self.skipped += 0 if frames else len(block.parts)
            self.broken += not frames and self._failures > 0
            yield from frames

    def _abandon(self, block: Block) -> None:
        self._block = None
        if block.is_object:
            self.skipped += 1
            self._again.extendleft(reversed(block.taken))
            self.broken += block.depth > 0 and not block.is_document and _is_record(block)
        else:
            self.skipped += sum(1 for part in block.parts if part.strip())
            self.broken += bool(FRAME_START.match("".join(block.parts[:4])))


def _is_record(block: Block) -> bool:
    text = "".join(block.parts[:20])
    return "payload" in text and MAY_HOLD_ONE.search(text) is not None


def _words_after(text: str, end: int) -> str:
    if end == len(text):
        return ""
    words = _NEXT_RECORD.split(text[end : end + _CONTEXT], maxsplit=1)[0]
    return "" if FRAME_START.search(words) else words  # then they belong to the next frame


def _is_frame(elements: list[Any]) -> bool:
    """Whether an array that starts like a frame is meant as one, sound or not."""
    if len(elements) < 3:
        return False
    third, last = elements[2], elements[-1]
    if elements[0] == 3:
        return isinstance(third, dict) or isinstance(last, dict) or last is None
    known = ACTIONS if elements[0] == 2 else ERROR_CODES
    return isinstance(third, str) and (isinstance(last, dict) or third in known)


def _was_shortened(frame: str, after: str) -> bool:
    """websockets cuts the middle out of long frames, and what is left can still be JSON."""
    size = _STATED_SIZE.match(after) if "..." in frame else None
    return size is not None and int(size[1]) != len(frame.encode(errors="replace"))


def _unwrap(text: str, match: re.Match[str]) -> tuple[str, int] | None:
    """If the frame stands inside a quoted string: its text, and the end."""
    start, quote = match.start(), match[1]
    opening = text[max(start - 2, 0) : start]
    if opening[-1:] in _QUOTED and opening != "\\'" and quote == '"':  # as Python or Node print it
        end = _end(_QUOTED[opening[-1]], text, start)
        if text.startswith("]" + opening[-1], end - 1) and text.find("\\", start, end) >= 0:
            return unescape(text[start:end]), end
    elif quote.startswith("\\") or "\\" in match[0]:  # a JSON string
        try:
            content, end = scanstring(text, start, False)
        except ValueError:  # escaped but not quoted, or cut off
            return text[start:].replace('\\"', '"').replace("\\\\", "\\"), len(text)
        return content, end
    elif (
        quote == '"'
        and text.startswith('"', match.end())
        and not text.startswith('",', match.end())
    ):
        return _csv_field(text, start)
    return None


def _quoted_object(text: str, start: int) -> tuple[str, int] | None:
    """If an object stands inside a JSON string or a CSV field: its text, and the end."""
    if text.startswith('{\\"', start):
        content, end = scanstring(text, start, False)
        return content, end
    return _csv_field(text, start) if text.startswith('{""', start) else None


def _csv_field(text: str, start: int) -> tuple[str, int]:
    end = _end(_CSV_FIELD, text, start)
    return text[start:end].replace('""', '"'), end


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
