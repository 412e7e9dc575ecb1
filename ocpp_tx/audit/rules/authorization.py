"""Blocks C and D: tokens, the answers to them, and the local list."""

from typing import Any

from ocpp_tx.audit.rules.rule import Moment, On, rule
from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeRequest,
    AuthorizeResponse,
    IdTokenKind,
    Request,
    SendLocalListRequest,
    TransactionEventRequest,
    TransactionEventResponse,
    UpdateKind,
)


def _is_start_button(event: TransactionEventRequest) -> bool:
    return event.id_token is not None and event.id_token.type is IdTokenKind.NO_AUTHORIZATION


@rule("E01.FR.12", On.RESULT, TransactionEventRequest)
def id_token_info_missing(
    event: TransactionEventRequest, response: TransactionEventResponse, at: Moment
) -> str | None:
    """The answer to an event with an idToken has idTokenInfo."""
    if event.id_token is not None and response.id_token_info is None:
        return f"The event on line {at.exchange.line} has an idToken; its answer lacks idTokenInfo."
    return None


@rule("C02.FR.01", On.CALL, TransactionEventRequest)
def start_button_token_not_empty(event: TransactionEventRequest, at: Moment) -> str | None:
    """A token of type NoAuthorization is the empty string."""
    if event.id_token is not None and _is_start_button(event) and event.id_token.id_token:
        return "The idToken of type NoAuthorization is not empty."
    return None


@rule("C02.FR.02", On.RESULT, TransactionEventRequest)
def start_button_refused(
    event: TransactionEventRequest, response: TransactionEventResponse, at: Moment
) -> str | None:
    """A token of type NoAuthorization is Accepted."""
    info = response.id_token_info
    if _is_start_button(event) and info and info.status is not AuthorizationStatus.ACCEPTED:
        return f"A token of type NoAuthorization was answered {info.status}."
    return None


@rule("C01.FR.10", On.RESULT, AuthorizeRequest, TransactionEventRequest)
def second_language_alone(
    request: Request[Any], response: AuthorizeResponse | TransactionEventResponse, at: Moment
) -> str | None:
    """language2 comes only with language1."""
    info = response.id_token_info
    if info and info.language2 is not None and info.language1 is None:
        return "idTokenInfo has language2 but no language1."
    return None


@rule("C01.FR.11", On.RESULT, AuthorizeRequest, TransactionEventRequest)
def same_language_twice(
    request: Request[Any], response: AuthorizeResponse | TransactionEventResponse, at: Moment
) -> str | None:
    """language2 differs from language1."""
    info = response.id_token_info
    if info and info.language1 is not None and info.language1 == info.language2:
        return "idTokenInfo has the same language as language1 and as language2."
    return None


@rule("D01.FR.18", On.CALL, SendLocalListRequest)
def list_version_not_positive(request: SendLocalListRequest, at: Moment) -> str | None:
    """A local list's version is above 0."""
    if request.version_number <= 0:
        return f"The list has versionNumber {request.version_number}, which is not above 0."
    return None


@rule("D01.FR.06", On.CALL, SendLocalListRequest)
def list_token_repeated(request: SendLocalListRequest, at: Moment) -> str | None:
    """A Full list holds each token once."""
    tokens = [
        (entry.id_token.type, entry.id_token.id_token.upper())
        for entry in request.local_authorization_list or ()
        if entry.id_token.type is not IdTokenKind.KEY_CODE  # masked ones all look alike
    ]
    if request.update_type is UpdateKind.FULL and len(set(tokens)) < len(tokens):
        return "The list holds a token more than once."
    return None


@rule("Part 2, AuthorizationData", On.CALL, SendLocalListRequest)
def list_entry_without_status(request: SendLocalListRequest, at: Moment) -> str | None:
    """Each entry of a Full list has idTokenInfo."""
    entries = request.local_authorization_list or ()
    if request.update_type is UpdateKind.FULL and not all(e.id_token_info for e in entries):
        return "An entry of the Full list has no idTokenInfo."
    return None
