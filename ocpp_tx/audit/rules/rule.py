"""The form of a rule: a function that is shown one frame and returns a sentence, or None.

Its name is the rule's name, and its docstring the rule's entry in the manual.
"""

from collections.abc import Callable
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

from attrs import field, frozen

from ocpp_tx.audit.exchanges import Exchange
from ocpp_tx.audit.frames import Frame
from ocpp_tx.audit.history import NOTHING_SEEN, History
from ocpp_tx.audit.transactions import TransactionHistory
from ocpp_tx.messages import Request


class Needs(StrEnum):
    """What must be true of a log for a rule to prove anything."""

    NOTHING = "any log"
    ONE_STATION = "a named station"
    EVERY_FRAME = "a lossless log"


class On(Enum):
    """When a rule runs, and what it is given before the `Moment`."""

    FRAME = auto()  # the frame
    CALL = auto()  # the request
    RESULT = auto()  # the request and the response
    REPLY = auto()  # the reply's frame, be it a result or an error
    STRAY = auto()  # a CALL of OCPP 1.6, alone: no other rule is shown it


class Moment(NamedTuple):
    """A frame, the exchange that it is part of, and all that came before it."""

    frame: Frame
    exchange: Exchange
    history: History
    transaction: TransactionHistory = NOTHING_SEEN
    """For a TransactionEvent, what its transaction has shown before."""


class Blame(NamedTuple):
    """A verdict on a CALL that only its reply makes certain."""

    call: Frame
    message: str


class Unless(NamedTuple):
    """A verdict that a later frame may clear, since events may come in any order."""

    cleared: Callable[[], bool]
    message: str


Verdict = str | Blame | Unless
Check = Callable[..., Verdict | None]


@frozen(kw_only=True)
class Rule:
    name: str
    requirement: str
    summary: str
    needs: Needs
    on: On = field(repr=False)
    actions: tuple[str, ...] = field(repr=False)
    """Empty for a rule that applies to every action."""
    check: Check = field(repr=False)


def rule(
    requirement: str, on: On, *requests: type[Request[Any]], needs: Needs = Needs.NOTHING
) -> Callable[[Check], Rule]:
    def declare(check: Check) -> Rule:
        return Rule(
            name=check.__name__.replace("_", "-"),
            requirement=requirement,
            summary=" ".join((check.__doc__ or "").split()),
            needs=needs,
            on=on,
            actions=tuple(request.action for request in requests),
            check=check,
        )

    return declare
