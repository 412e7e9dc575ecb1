"""A command of several steps, as a generator: it yields what it needs, and is sent the answer."""

from collections.abc import Generator, Sequence
from typing import Any, TypeAlias, TypeVar, cast

from attrs import field, frozen

from ocpp_tx.csms.effects import CallFinished
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.messages import IdToken, Request, Response
from ocpp_tx.wire import CallFailed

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


Procedure: TypeAlias = Generator[Call | ReadStation | ReadTransaction | Authorize, Any, T]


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
