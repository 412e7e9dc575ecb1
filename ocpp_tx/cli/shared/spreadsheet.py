"""Reading a CSV file however a spreadsheet saved it. Cells stay text.

No message quotes a cell: in a row that has slipped, any cell may be a password or a key code.
"""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from attrs import field, frozen

from ocpp_tx.cli.shared.errors import UsageError, naming

_DELIMITERS = ",;\t|"
_LINES_SEARCHED_FOR_HEADER = 50
_PADDING = " \t\r\n\u202f\u3000\u200b\ufeff\x1a"
_BYTE_ORDER_MARKS = (  # UTF-32's begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d+")
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f]")


@frozen
class Row:
    file: str
    line: int
    _cells: Mapping[str, str] = field(repr=False)

    def error(self, cause: str) -> UsageError:
        return UsageError(f"{self.file}, line {self.line}: {cause}")

    def optional(self, column: str) -> str:
        text = self._cells.get(column, "")
        if _UNDECODED_BYTE.search(text):
            raise self.error(f"{column} is not UTF-8; save the file as CSV UTF-8")
        if _CONTROL_CHARACTER.search(text):
            raise self.error(f"{column} holds a line break or another control character")
        if _ROUNDED_NUMBER.fullmatch(text):
            raise self.error(
                f"a spreadsheet has rounded {column} to a number like 1.2E+11; "
                "format the column as text and enter the value again"
            )
        return text

    def required(self, column: str) -> str:
        if text := self.optional(column):
            return text
        raise self.error(f"{column} is empty")


def read_rows(
    path: str | os.PathLike[str], *, required: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[Row]:
    """The rows below the header, without blank rows, comments and repeats of the header."""
    file = os.fspath(path)
    lines = io.StringIO(_read_text(file), newline="").readlines()
    header_line, delimiter, header = _find_header(file, lines, required)
    positions = {}
    for column in (*required, *optional):
        if header.count(name_key(column)) > 1:
            raise UsageError(f"{file}, line {header_line}: two columns are named {column}")
        if name_key(column) in header:
            positions[column] = header.index(name_key(column))
    width = max(position for position, name in enumerate(header) if name) + 1

    for line, cells in _split(file, lines[header_line:], delimiter, first_line=header_line + 1):
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment or [name_key(cell) for cell in cells[:width]] == header[:width]:
            continue
        cells += [""] * (width - len(cells))
        row = Row(file, line, {column: cells[position] for column, position in positions.items()})
        if any(cells[width:]):
            raise row.error(
                f"more cells than the header has; put quotes around a value with {delimiter!r}"
            )
        yield row


def name_key(name: str) -> str:
    """Equal for `id_token`, `ID Token` and `idToken`."""
    return "".join(filter(str.isalnum, name)).casefold()


def _read_text(file: str) -> str:
    with naming(file):
        content = Path(file).read_bytes()
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise UsageError(f"{file}: this is a workbook or an archive; save it as CSV")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content.count(0) * 4 > len(content):
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    if encoding is None:
        # A legacy code page does no harm in a title, or in a column that nobody reads.
        return content.decode("utf-8-sig", "surrogateescape")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UsageError(f"{file}, line {line}: not valid {encoding.upper()}") from None


def _find_header(
    file: str, lines: Sequence[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter that makes it one, and the keys of its names."""
    closest_line, fewest_lacking = 1, list(required)
    for line, text in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER], start=1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            header = [name_key(cell) for cell in cells]
            lacking = [column for column in required if name_key(column) not in header]
            if not lacking:
                return line, delimiter, header
            if len(lacking) < len(fewest_lacking):
                closest_line, fewest_lacking = line, lacking
    raise UsageError(
        f"{file}, line {closest_line}: no column named {', '.join(fewest_lacking)}; "
        f"the header must have {','.join(required)}"
    )


def _split(
    file: str, lines: Sequence[str], delimiter: str, *, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    # Strict, so that a stray quote cannot swallow the rows after it.
    trimmed = (text.rstrip(" \r\n\x1a") + "\n" for text in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for raw_cells in reader:
            if any(cells := [_unwrap(cell) for cell in raw_cells]):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise UsageError(f"{file}, line {line}: check the quotes ({error})") from None


def _unwrap(cell: str) -> str:
    cell = cell.replace("\u00a0", " ").strip(_PADDING)
    return kept.group(1) if (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell
