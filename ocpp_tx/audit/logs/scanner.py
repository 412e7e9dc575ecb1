"""Finding frames in lines of text, in time proportional to the text."""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from json.decoder import scanstring  # type: ignore[attr-defined]
from typing import Any, NamedTuple
from urllib.parse import unquote

from ocpp_tx.audit.logs.labels import Label, LogTime, read_words
from ocpp_tx.audit.logs.lines import LONGEST_LINE
from ocpp_tx.messages import ACTIONS
from ocpp_tx.wire import ErrorCode

_GAP = r"(?:\s|\\{1,8}+[nrt]){0,200}+"
_START = re.compile(rf"""\[{_GAP}[234]{_GAP},{_GAP}(\\{{0,15}}+["']|\d{{1,40}}+\s?,\s?["{{])""")
_OPENS_AT_END = re.compile(r"\[\s{0,8}(?:[234]\s{0,8},)?$")
_MARK = re.compile(r"\d{4}-\d\d-\d\dT\S{8,32} (\S{1,512}) (connected|disconnected)")
_STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+(?:"|\\?$)')
_PYTHON_TOKENS = re.compile(r"""'(?:[^'\\]++|\\.)*+'?|"(?:[^"\\]++|\\.)*+"?|[\[\]]""")
_PYTHON_STRING = re.compile(r"(?:[^'\\]++|\\.)*+")
_PYTHON_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|[\\'nrt])")
_CSV_FIELD = re.compile(r'(?:[^"]++|"")*+')
_NEXT_RECORD = re.compile(r"\} ?,? ?\{")
_STATED_SIZE = re.compile(r"' \[(?:\w+, )?(\d{1,9}) bytes")
_CAN_CONTINUE = re.compile(r'\s*(?:["{}\[\],]|$|(?:-?[\d.eE+-]+|true|false|null)\s*(?:[,\]}]|$))')
_ELLIPSIS = re.compile(r"\.\.\.|\u2026|truncated|redacted", re.IGNORECASE)
_SAME_DIGITS = str.maketrans("123456789", "000000000")
_CODES = frozenset(code.value for code in ErrorCode)

_CONTEXT = 400  # characters on each side of a frame that are read for its label
_FAILURES_PER_LINE = 16  # each may cost the line's length, so without a bound time is quadratic
_NESTING = 3  # strings within strings, as when a container wraps a JSON-lines logger

_parse = json.JSONDecoder().raw_decode


class Found(NamedTuple):
    """A frame, as the JSON text that was on the wire."""

    line: int
    text: str
    elements: list[Any]
    label: Label
    time: LogTime | None

    @property
    def may_be_shortened(self) -> bool:
        """If so, what is wrong with its payload may be the logger's doing."""
        return _ELLIPSIS.search(self.text) is not None


class LinkChanged(NamedTuple):
    """A line of our own recordings that says a link came up or went down."""

    line: int
    station_id: str
    up: bool
    time: LogTime | None


class _Unfinished:
    """A frame that is being printed over several lines."""

    def __init__(self, line: int, before: str, lead: str, text: str) -> None:
        self.line = line
        self.before = before
        self.parts = [text]
        self._lead = lead.translate(_SAME_DIGITS)
        self._margin: str | None = None
        self._size = len(text)
        self.depth = _depth(text)

    def take(self, line: str) -> bool:
        """Add the next line, unless it cannot be part of the frame."""
        if self._size > LONGEST_LINE or _START.search(line):
            return False
        shape = line[: len(self._lead)].translate(_SAME_DIGITS)
        if self._margin is None:  # what a container runtime puts before every line
            length = next(
                (i for i, (a, b) in enumerate(zip(shape, self._lead, strict=False)) if a != b),
                len(shape),
            )
            self._margin = shape[:length] if length >= 4 else ""
        if shape.startswith(self._margin):
            line = line[len(self._margin) :]
        if not _CAN_CONTINUE.match(line):
            return False
        if line.lstrip().startswith("[") and (self.depth == 1 or line == "["):
            return False
        self.parts.append(line)
        self._size += len(line) + 1
        self.depth += _depth(line)
        return True


class Scanner:
    """Iterates over the frames in lines, and counts the lines that held none."""

    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        self._lines = lines
        self._unfinished: _Unfinished | None = None
        self._failures = 0
        self.skipped = 0
        self.broken = 0
        """Lines on which a frame begins that was cut off or shortened."""

    def __iter__(self) -> Iterator[Found | LinkChanged]:
        heading_line = ""
        for number, line in self._lines:
            if (unfinished := self._unfinished) is not None:
                if unfinished.take(line):
                    if unfinished.depth <= 0:
                        yield from self._finish(unfinished)
                    continue
                self._abandon(unfinished)
                heading_line = ""
            if not line:
                continue
            if line.endswith("connected") and (mark := _MARK.fullmatch(line)):
                time = read_words(line[:48], "")[1]
                yield LinkChanged(number, unquote(mark[1]), mark[2] == "connected", time)
                continue
            self._failures = 0
            found = False
            for frame in self._search(number, line, "", "", _NESTING):
                found = True
                yield frame
            if not self._failures and (opening := _OPENS_AT_END.search(line[-24:])):
                lead = line[: len(line) - len(opening[0])][-_CONTEXT:]
                self._unfinished = _Unfinished(number, lead, lead, opening[0])
            if self._unfinished is not None:
                if not any(map(str.isalpha, self._unfinished.before)) and heading_line:
                    self._unfinished.before = heading_line + " "
            elif not found:
                self.skipped += 1
                self.broken += self._failures > 0
            heading_line = "" if found or self._unfinished else line[-_CONTEXT:]
        if self._unfinished is not None:
            self._abandon(self._unfinished)

    def _search(
        self, number: int, text: str, outer_before: str, outer_after: str, nesting: int
    ) -> Iterator[Found]:
        position = previous_end = 0
        while self._failures < _FAILURES_PER_LINE and (match := _START.search(text, position)):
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
                    elements, end = _parse(text, start)
                except (ValueError, RecursionError) as error:
                    self._failures += 1
                    position = start + 1
                    if nesting == _NESTING and getattr(error, "pos", 0) >= len(text):
                        self._unfinished = _Unfinished(number, before, before, text[start:])
                        return
                    continue
                after = _words_after(text, end) + outer_after
                frame = text[start:end]
                if _was_shortened(frame, after):
                    self._failures += 1
                elif _is_frame(elements):
                    yield Found(number, frame, elements, *read_words(before[-_CONTEXT:], after))
            position = previous_end = max(end, start + 1)

    def _finish(self, unfinished: _Unfinished) -> Iterator[Found]:
        text = "\n".join(unfinished.parts)
        try:
            elements, end = _parse(text)
        except (ValueError, RecursionError):
            elements, end = [], 0
        if not (_START.match(text) and _is_frame(elements)):
            self._abandon(unfinished)
            return
        self._unfinished = None
        yield Found(unfinished.line, text[:end], elements, *read_words(unfinished.before, ""))

    def _abandon(self, unfinished: _Unfinished) -> None:
        self._unfinished = None
        self.skipped += sum(1 for part in unfinished.parts if part.strip())
        self.broken += bool(_START.match("".join(unfinished.parts[:4])))


def _words_after(text: str, end: int) -> str:
    if end == len(text):
        return ""
    words = _NEXT_RECORD.split(text[end : end + _CONTEXT], maxsplit=1)[0]
    return "" if _START.search(words) else words  # then they belong to the next frame


def _depth(text: str) -> int:
    bare = _STRINGS.sub("", text)
    return bare.count("[") + bare.count("{") - bare.count("]") - bare.count("}")


def _is_frame(elements: list[Any]) -> bool:
    """Whether an array that starts like a frame is meant as one, sound or not."""
    if len(elements) < 3:
        return False
    third, last = elements[2], elements[-1]
    if elements[0] == 3:
        return isinstance(third, dict) or isinstance(last, dict) or last is None
    known = ACTIONS if elements[0] == 2 else _CODES
    return isinstance(third, str) and (isinstance(last, dict) or third in known)


def _was_shortened(frame: str, after: str) -> bool:
    """websockets cuts the middle out of long frames, and what is left can still be JSON."""
    size = _STATED_SIZE.match(after) if "..." in frame else None
    return size is not None and int(size[1]) != len(frame.encode(errors="replace"))


def _unwrap(text: str, match: re.Match[str]) -> tuple[str, int] | None:
    """If the frame stands inside a quoted string or is a Python list: its text, and the end."""
    start, quote = match.start(), match[1]
    opening = text[max(start - 2, 0) : start]
    if opening.endswith("'") and opening != "\\'" and quote == '"':  # Python's repr of the text
        end = _end(_PYTHON_STRING, text, start)
        if text.startswith("'", end) and text.find("\\", start, end) >= 0 and text[end - 1] == "]":
            return _PYTHON_ESCAPE.sub(_unescape, text[start:end]), end
    elif quote.startswith("\\") or "\\" in match[0]:  # a JSON string
        try:
            content, end = scanstring(text, start, False)
        except ValueError:  # escaped but not quoted, or cut off
            return text[start:].replace('\\"', '"').replace("\\\\", "\\"), len(text)
        return content, end
    elif quote == "'":
        return _python_list(text, start)
    elif text.startswith('"', match.end()) and not text.startswith('",', match.end()):  # CSV
        end = _end(_CSV_FIELD, text, start)
        return text[start:end].replace('""', '"'), end
    return None


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _unescape(match: re.Match[str]) -> str:
    code = match[1]
    if code[0] == "x":
        return chr(int(code[1:], 16))
    return {"n": "\n", "r": "\r", "t": "\t"}.get(code, code)


def _python_list(text: str, start: int) -> tuple[str, int] | None:
    depth = 0
    for token in _PYTHON_TOKENS.finditer(text, start):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if depth == 0:
            try:
                with warnings.catch_warnings(action="ignore"):  # about escapes in the log's text
                    return json.dumps(ast.literal_eval(text[start : token.end()])), token.end()
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                break
    return None
