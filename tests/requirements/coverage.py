"""The requirements in the table, and what claims to check each. No test is run to find out."""

import ast
import csv
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ocpp_tx.testing.conformance import select

ROOT = Path(__file__).parents[2]


class Requirement(NamedTuple):
    """A row of requirements.csv, whose columns after the id are model-labelled."""

    id: str
    binds: str  # station, CSMS or both
    level: str  # SHALL, SHOULD or MAY
    host: str  # why only the embedding program can meet it, if so


@cache
def requirements():
    with (Path(__file__).parent / "requirements.csv").open(encoding="utf-8", newline="") as file:
        return {row["id"]: Requirement(**row) for row in csv.DictReader(file)}


def marks_in(source):
    """The name of each test in a module, with each id that its `covers` marks name."""

    def marks(node):
        return [
            call
            for call in ast.walk(node)
            if isinstance(call, ast.Call) and getattr(call.func, "attr", None) == "covers"
            if list(map(ast.unparse, call.args)) != ["*case.covers"]  # counted as a case instead
        ]

    tree, found, seen = ast.parse(source), [], 0
    for test in ast.walk(tree):
        if isinstance(test, ast.FunctionDef | ast.AsyncFunctionDef) and test.name.startswith(
            "test"
        ):
            calls = [call for decorator in test.decorator_list for call in marks(decorator)]
            found += [(test.name, ast.literal_eval(each)) for call in calls for each in call.args]
            seen += len(calls)
    if seen != len(marks(tree)):
        raise ValueError("a covers mark must stand in a decorator of its test, with literal ids")
    return found


@cache
def tests_by_requirement():
    found = defaultdict(set)
    for folder in ("tests", "property_tests"):
        for path in (ROOT / folder).rglob("test_*.py"):
            source, where = path.read_text(encoding="utf-8"), path.relative_to(ROOT).as_posix()
            try:
                marks = marks_in(source) if "covers(" in source else ()
            except ValueError as error:
                raise ValueError(f"{where}: {error}") from None
            for name, requirement_id in marks:
                found[requirement_id].add((where, name))
    return {requirement_id: sorted(tests) for requirement_id, tests in found.items()}


@cache
def cases_by_requirement():
    found = defaultdict(list)
    for case in select():
        for requirement_id in dict.fromkeys(case.covers):
            found[requirement_id].append(case.id)
    return dict(found)
