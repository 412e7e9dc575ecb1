"""Logs exported as an indented JSON array, in which a record's fields have a line each."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

_MOST_LINES = 10_000


def one_line_per_record(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Joins each record, under the number of its first line. Other logs pass unchanged."""
    rest = iter(lines)
    head = list(islice(rest, 2))
    if [text.strip() for _, text in head] != ["[", "{"]:
        return chain(head, rest)
    return chain(head[:1], _joined(chain(head[1:], rest), closing=head[1][1].replace("{", "}")))


def _joined(lines: Iterable[tuple[int, str]], closing: str) -> Iterator[tuple[int, str]]:
    record: list[tuple[int, str]] = []
    for number, text in lines:
        record.append((number, text))
        if text.removesuffix(",") == closing:
            yield record[0][0], " ".join(part.strip() for _, part in record)
            record = []
        elif len(record) > _MOST_LINES:
            yield from record
            record = []
    yield from record
