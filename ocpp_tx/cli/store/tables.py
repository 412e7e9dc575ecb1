"""Rows of JSON values, printed as a table, as JSON or as CSV."""

import csv
import io
import json
import re
import shutil
import sys
import textwrap
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from ocpp_tx.cli.shared.terminal import printable, say

Entry = dict[str, Any]

# Also after a separator, because a spreadsheet that splits at another one ignores our quotes.
_FORMULA_START = re.compile(r'(?:^|(?<=[;,]))(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_GAP = "  "
_UNBOUNDED = 10**6


async def print_json(entries: AsyncIterator[Entry]) -> None:
    separator = "[\n"
    async for entry in entries:
        sys.stdout.write(separator + textwrap.indent(json.dumps(entry, indent=2), "  "))
        separator = ",\n"
    print("[]" if separator == "[\n" else "\n]")


async def print_csv(entries: AsyncIterator[Entry], columns: Sequence[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    async for entry in entries:
        writer.writerow(_FORMULA_START.sub("'", _text(entry[column])) for column in columns)


async def print_columns(
    entries: AsyncIterator[Entry], columns: Mapping[str, str], *, if_none: str
) -> None:
    """No value is cut or wrapped, so that ids can be copied and searched.

    In a terminal that is too narrow, a row goes on over indented lines, and so does the heading.
    A pipe gets one line for each row, unless COLUMNS is set.
    """
    rows = [[_text(entry[key]) or "-" for key in columns.values()] async for entry in entries]
    if not rows:
        say(if_none)
        return
    titles = list(columns)
    rows.insert(0, titles)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    room = shutil.get_terminal_size((_UNBOUNDED, 0)).columns
    lines = _folded(widths, room)
    for row in rows:
        if len(lines) > 1 and row is not titles:
            print()
        for line in lines:
            cells = [_padded(row[at], widths[at], right=titles[at] == "Wh") for at in line]
            indent = "" if line is lines[0] else _GAP
            if indent and all(row[at] == "-" for at in line):
                continue
            print(_fitted(indent, _GAP.join(cells).rstrip(), room))


def _folded(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each line of a row."""
    lines: list[list[int]] = [[]]
    used = -len(_GAP)
    for column, width in enumerate(widths):
        if lines[-1] and used + len(_GAP) + width > room:
            lines.append([])
            used = 0
        lines[-1].append(column)
        used += len(_GAP) + width
    return lines


def _padded(text: str, width: int, *, right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if right else text + padding


def _fitted(indent: str, text: str, room: int) -> str:
    """Only a list or a sentence can be too long for a line of its own. It breaks between words."""
    if cell_len(indent + text) <= room:
        return indent + text
    return textwrap.fill(
        text,
        room,
        initial_indent=indent,
        subsequent_indent=_GAP,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return json.dumps(value)
        case list():
            return " ".join(
                _range(*item) if isinstance(item, list) else _text(item) for item in value
            )
        case _:
            return printable(str(value))


def _range(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}..{last}"  # a spreadsheet reads 1-3 as a date
