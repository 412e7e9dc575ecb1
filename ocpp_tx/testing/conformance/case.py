"""What a conformance case is, and the ways in which it can stop early."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, Generic, TypeVar

from attrs import field, frozen

Tester = TypeVar("Tester")
Needs = TypeVar("Needs")


class Failed(AssertionError):
    """The system under test did something that the case forbids, or omitted a step."""


class NotReady(Failed):
    """It failed in the steps that come before every case, so the next case may fare no better."""


class Unreachable(NotReady):
    """No connection to the system under test came about."""


class Skipped(Exception):
    """A prerequisite does not hold or a step cannot be taken. The text is the reason."""


class Inapplicable(Skipped):
    """The product lacks what the case is about, so no other variant need be tried."""


@contextmanager
def preamble(hint: str = "") -> Iterator[None]:
    """A failure in here is `NotReady`. `hint` says what the user might do about it."""
    try:
        yield
    except NotReady:
        raise
    except Failed as failure:
        cause, _, exchange = str(failure).partition("\n")
        raise NotReady(f"{cause}{f' ({hint})' if hint else ''}\n{exchange}".rstrip()) from None


def clean_up_warning(trouble: Exception) -> str:
    """What goes wrong after a case's last step is not held against the case."""
    return "in the clean-up after the case: " + str(trouble).partition("\n")[0]


@frozen(kw_only=True)
class Case(Generic[Tester, Needs]):
    """One test case of Part 6, with its `id`, `title` and the requirements that it `covers`."""

    id: str
    title: str
    covers: tuple[str, ...]
    needs: Needs = field(repr=False)
    """Its prerequisites, which decide the variants that it runs in."""
    script: Callable[[Tester], None] = field(repr=False)
    """The function that takes its steps."""

    @property
    def block(self) -> str:
        """The letter of the functional block."""
        return self.id.split("_")[1]

    @property
    def tests_station(self) -> bool:
        """False if it tests a backend."""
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
