"""A frame, or an object that may hold one, that is printed over several lines."""

import re

from ocpp_tx.audit.logs.lines import LONGEST_LINE

_GAP = r"(?>(?:\s|\\{1,8}+[nrt]){0,200})"
FRAME_START = re.compile(
    rf"""\[{_GAP}[234]{_GAP},{_GAP}(\\{{0,15}}+["']|\d{{1,40}}+\s?,\s?["'{{])"""
)
_STRINGS = re.compile(r"""(["'`])(?>(?:[^"'`\\]++|(?!\1)[^\\]|\\.)*)(?:\1|\\?$)""")
_CAN_CONTINUE = re.compile(
    r"""\s*(?:["{}\[\],]|$|(?:-?[\d.eE+-]+|true|false|null)\s*(?:[,\]}]|$))"""
    # As Node and Python print values.
    r"""|\s+(?:['`]|[\w$]+:(?: |$)|\.\.\. \d|[A-Z]\w* \{|undefined|None|True|False)"""
)
_TYPE_NUMBER = re.compile(r"\s*(?:[234]\s*(?:,|$)|$)")
_SAME_DIGITS = str.maketrans("123456789", "000000000")
_MOST_LINES = 10_000  # of an object; beyond that it is a document, whose parts are read in turn
_DEEPEST_INDENT = 16  # each level of objects may be read again, so the levels are bounded


class Block:
    def __init__(self, line: int, lead: str, text: str) -> None:
        """`text` opens the block, and `lead` stands before it on its line."""
        self.line = line
        self.before = lead
        self.parts = [text]
        self.is_object = text.startswith("{")
        self.taken: list[tuple[int, str]] = []
        """An object's further lines as they came, should it turn out to be no single record."""
        self._lead = lead.translate(_SAME_DIGITS)
        self._margin: str | None = None
        self._size = len(text)
        self.depth = _depth(text)

    @property
    def is_document(self) -> bool:
        return len(self.parts) > _MOST_LINES

    def take(self, number: int, line: str) -> bool:
        """Add the next line, unless it cannot be part of the block."""
        text = self._without_margin(line)
        if text is None or self._size > LONGEST_LINE or not _CAN_CONTINUE.match(text):
            return False
        depth = self.depth + _depth(text)
        if not (self._fits_object(text, depth) if self.is_object else self._fits_frame(text)):
            return False
        if self.is_object:
            self.taken.append((number, line))
        self.parts.append(text)
        self._size += len(text) + 1
        self.depth = depth
        return True

    def _without_margin(self, line: str) -> str | None:
        """The margin is the block's own indent, or what a container puts before every line."""
        shape = line[: len(self._lead)].translate(_SAME_DIGITS)
        if self._margin is None:
            pairs = enumerate(zip(shape, self._lead, strict=False))
            common = shape[: next((i for i, (a, b) in pairs if a != b), len(shape))]
            self._margin = common if len(common) >= 4 or common.isspace() else ""
        return line[len(self._margin) :] if shape.startswith(self._margin) or not line else None

    def _fits_object(self, text: str, depth: int) -> bool:
        if self.is_document or (self._margin or "").endswith(" " * _DEEPEST_INDENT):
            return False
        return text[:1].isspace() or depth <= 0

    def _fits_frame(self, text: str) -> bool:
        if FRAME_START.search(text) or (self.parts == ["["] and not _TYPE_NUMBER.match(text)):
            return False
        opens = text.lstrip().startswith("[") and not text.lstrip().startswith(("[length]", "[Obj"))
        return not (opens and (self.depth == 1 or text == "["))


def _depth(text: str) -> int:
    bare = _STRINGS.sub("", text)
    return bare.count("[") + bare.count("{") - bare.count("]") - bare.count("}")
