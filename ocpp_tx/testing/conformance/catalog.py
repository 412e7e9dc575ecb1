"""Every case, and choosing among them by id."""

from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

from ocpp_tx.testing.conformance import cases
from ocpp_tx.testing.conformance.case import Case, cases_in

AnyCase = Case[Any, Any]


def select(*patterns: str) -> tuple[AnyCase, ...]:
    """The cases that match any of these ids, prefixes or globs; with none given, all of them.

    Raises `ValueError` for a pattern that matches no case.
    """
    chosen = set()
    for pattern in patterns or ("*",):
        glob = pattern.upper() if set(pattern) & set("*?[") else f"{pattern.upper()}*"
        ids = {case.id for case in _every_case() if fnmatchcase(case.id, glob)}
        if not ids or not pattern:
            raise ValueError(f"no case matches {pattern!r}; ids look like TC_E_16_CS")
        # TC_E_02_CS is an id of its own, and not meant as the start of TC_E_02_CSMS.
        chosen |= {pattern.upper()} & ids or ids
    return tuple(case for case in _every_case() if case.id in chosen)


@cache
def _every_case() -> tuple[AnyCase, ...]:
    found = walk_packages(cases.__path__, f"{cases.__name__}.")
    by_id = cases_in(*(import_module(module.name) for module in found))
    return tuple(sorted(by_id, key=lambda case: not case.tests_station))
