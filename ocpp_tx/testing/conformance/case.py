"""What a conformance case is, and the two ways in which it can stop early."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, Generic, TypeVar

from attrs import frozen

Tester = TypeVar("Tester")
Needs = TypeVar("Needs")


class Failed(AssertionError):
    """The system under test did something that the case forbids, or omitted a step."""


class Skipped(Exception):
    """A prerequisite does not hold or a step cannot be taken. The text is the reason."""


@frozen(kw_only=True)
class Case(Generic[Tester, Needs]):
    """One table of Part 6: a script for a tester, and what it needs of the system under test."""

    id: str
    title: str
    covers: tuple[str, ...]
    needs: Needs
    script: Callable[[Tester], None]

    @property
    def block(self) -> str:
        """The letter of the functional block."""
        return self.id.split("_")[1]

    @property
    def tests_station(self) -> bool:
        return self.id.endswith("_CS")


def case(
    id: str, title: str, *, covers: str, needs: Needs
) -> Callable[[Callable[[Tester], None]], Case[Tester, Needs]]:
    """Turn a script into a case. `covers` lists requirement ids, separated by spaces."""

    def define(script: Callable[[Tester], None]) -> Case[Tester, Needs]:
        return Case(id=id, title=title, covers=tuple(covers.split()), needs=needs, script=script)

    return define


def cases_in(*modules: ModuleType) -> tuple[Case[Any, Any], ...]:
    """The cases that these modules define, ordered by id."""
    found: dict[str, Case[Any, Any]] = {}
    for module in modules:
        for value in vars(module).values():
            if isinstance(value, Case) and found.setdefault(value.id, value) is not value:
                raise ValueError(f"two cases have the id {value.id}")
    return tuple(found[id] for id in sorted(found))
