"""docs/reference/requirements.md."""

from collections import Counter
from itertools import groupby

from tests.requirements.coverage import cases_by_requirement, requirements, tests_by_requirement

BLOCKS = {
    "A": "Security",
    "B": "Provisioning",
    "C": "Authorization",
    "D": "Local authorization list",
    "E": "Transactions",
    "F": "Remote control",
    "G": "Availability",
    "H": "Reservation",
    "I": "Tariff and cost",
    "J": "Meter values",
    "K": "Smart charging",
    "L": "Firmware management",
}
STANDINGS = ("tested", "case only", "host", "not done")

INTRODUCTION = """\
# Requirements

Every requirement of the blocks below, from OCPP 2.0.1 Part 2 (edition 3, with the additions and
deletions of the errata of September 2025), and what checks it. Of block A, only A05 is listed. Of
block L, only L01 and L02 are: the rest is for a local controller.
[The specification](../architecture.md#the-specification) explains the Parts, blocks and ids.

`python -m tests.requirements.generate` writes this page from the `covers` marks of the tests and
of the conformance cases. A test fails when the page is stale, and no row can be marked as done by
hand. Whom a requirement binds, its level and the reasons for "host" are model-labelled; they are
in `tests/requirements/requirements.csv`.

| Standing | Meaning |
|---|---|
| tested | A test checks it, for at least one side. A row names one test and counts the others |
| case only | No test does, but a conformance case names it and checks as much as Part 6 asks |
| host | Only the program that embeds the library can meet it |
| not done | Nothing checks it. For a MAY, the library does not use the option |
"""


def standing(requirement):
    if requirement.id in tests_by_requirement():
        return "tested"
    if requirement.host:  # a case in which the test bench plays the host proves nothing about it
        return "host"
    return "case only" if requirement.id in cases_by_requirement() else "not done"


def _row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def _first_of(names):
    return " ".join([*names[:1], *([f"+{len(names) - 1}"] if names[1:] else [])])


def _line(requirement):
    found = tests_by_requirement().get(requirement.id, [])
    if requirement.binds != "CSMS":
        found = sorted(found, key=lambda test: not test[0].startswith("tests/station/"))
    tests = _first_of([f"[{name.removeprefix('test_')}](../../{path})" for path, name in found])
    cases = _first_of(cases_by_requirement().get(requirement.id, []))
    where = standing(requirement)
    check = {"tested": tests, "host": f"host: {requirement.host}", "not done": "**not done**"}
    return _row(
        requirement.id, requirement.binds, requirement.level, check.get(where, where), cases
    )


def _totals(label, rows):
    counts = Counter(map(standing, rows))
    return _row(label, len(rows), *(counts[each] for each in STANDINGS))


def render():
    rows = sorted(requirements().values())
    blocks = {letter: list(found) for letter, found in groupby(rows, lambda row: row.id[0])}
    lines = [INTRODUCTION, _row("Block", "requirements", *STANDINGS), "|---|" + "--:|" * 5]
    lines += [_totals(f"{letter} {BLOCKS[letter]}", found) for letter, found in blocks.items()]
    lines += [_totals("All", rows), _totals("SHALL only", [r for r in rows if r.level == "SHALL"])]
    for letter, found in blocks.items():
        lines += ["", f"## {letter} {BLOCKS[letter]}", ""]
        lines += [_row("Requirement", "Binds", "Level", "Test", "Case"), "|---" * 5 + "|"]
        lines += map(_line, found)
    return "\n".join(lines) + "\n"
