"""A command of several steps, as a generator: it yields what it needs, and is sent the answer."""

from collections.abc import Generator, Sequence
from typing import Any, TypeAlias, TypeVar, cast

from attrs import field, frozen

from ocpp_tx.clock import Now
from ocpp_tx.csms.effects import CallFinished
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.messages import (
    EVSE,
    Component,
    GetVariableData,
    GetVariablesRequest,
    IdToken,
    Request,
    Response,
    Variable,
)
from ocpp_tx.wire import BadReply, CallError, CallFailed

R = TypeVar("R", bound=Response)
T = TypeVar("T")


@frozen
class Call:
    """Give the reducer `CallRequested` with `request` and `follow`. Answer: its `CallFinished`."""

    request: Request[Response]
    follow: float | None = field(default=None, kw_only=True)
    constant: bool = field(default=False, kw_only=True)
    """The station's reply holds while it stays connected, so an earlier one will do."""


@frozen
class ReadStation:
    """Answer: the stored `StationRecord` and the unfinished transactions' summaries, as a pair."""


@frozen
class ReadTransaction:
    """Answer: the stored `TransactionSummary` of this transaction, or None."""

    transaction_id: str


@frozen
class Authorize:
    """Answer: the host's `IdTokenInfo` for this token at this station. Only on request."""

    id_token: IdToken


@frozen
class Observe:
    """Wait `after` seconds. Answer: an `Observation`."""

    after: float = 0


@frozen(kw_only=True)
class Observation:
    """The time, and a station as the store has it."""

    now: Now
    record: StationRecord
    transactions: Sequence[TransactionSummary]
    """The unfinished ones."""
    connected: bool
    """Whether any node holds it."""


Procedure: TypeAlias = Generator[Call | ReadStation | ReadTransaction | Authorize | Observe, Any, T]


def call(request: Request[R], *, constant: bool = False) -> Procedure[R]:
    return cast(R, _response((yield Call(request, constant=constant))))


def call_and_follow(
    request: Request[R], seconds: float | None
) -> Procedure[tuple[R, tuple[Request[Response], ...]]]:
    finished: CallFinished = yield Call(request, follow=seconds)
    return cast(R, _response(finished)), finished.messages


def read_station() -> Procedure[tuple[StationRecord, Sequence[TransactionSummary]]]:
    record, unfinished = yield ReadStation()
    return record, unfinished


def _response(finished: CallFinished) -> Response:
    if isinstance(finished.outcome, CallFailed):
        raise finished.outcome
    return finished.outcome


def value_of(
    component: str,
    variable: str,
    instance: str | None = None,
    *,
    evse_id: int | None = None,
    constant: bool = False,
) -> Procedure[str | None]:
    """One variable a message, as the station's limit may be 1. None if the station won't say."""
    item = GetVariableData(
        component=Component(name=component, evse=None if evse_id is None else EVSE(id=evse_id)),
        variable=Variable(name=variable, instance=instance),
    )
    try:
        response = yield from call(
            GetVariablesRequest(get_variable_data=(item,)), constant=constant
        )
    except (CallError, BadReply):
        return None
    return next((each.attribute_value for each in response.get_variable_result), None)


def number_in(value: str | None) -> int | None:
    try:
        return int(value or "")
    except ValueError:
        return None
