"""Block H: reservations.

TC_H_04_CS and TC_H_10_CS cite H01.FR.13, which Part 2 lacks. It is read as H01.FR.11. TC_H_15_CS,
TC_H_16_CS and TC_H_24_CS name no EVSE, so NonEvseSpecific must be true (H01.FR.19), though Part 6
does not ask for that.
"""

from ocpp_tx.messages import ConnectorKind
from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.survey import UNKNOWN_TYPE
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_ID = 41
"""Unlike any EVSE's id, so that a station cannot pass by mixing them up."""
_ANY_EVSE = "ReservationCtrlr.NonEvseSpecific"

_RESERVABLE_TYPES = {kind.value for kind in ConnectorKind} - {UNKNOWN_TYPE}
_TWO_CONNECTORS = StationBuild(evses=(("cType2", "cCCS2"),))
_ONE_UNSPECIFIED = StationBuild(variables={_ANY_EVSE: "true"})
_TWO_UNSPECIFIED = StationBuild(evses=TWO_EVSES, variables={_ANY_EVSE: "true"})
_MIXED_TYPES = StationBuild(evses=(("cType2", "cCCS2"), ("cCCS2",)), variables={_ANY_EVSE: "true"})


def _enable(t: StationTester, *, any_evse: bool | None = None) -> None:
    features.enable(t, "ReservationCtrlr")
    if any_evse is not None:
        t.configure({_ANY_EVSE: any_evse}, if_possible=True)
        features.require(t, _ANY_EVSE, any_evse)


def _reserve(
    t: StationTester, status: str, *, token: Token | None = None, id: int = _ID, **more: object
) -> None:
    request = {
        "id": id,
        "expiryDateTime": t.timestamp(3600),
        "idToken": (token or t.configured.valid_token).json,
        **more,
    }
    if "connectorType" in more:
        feature, lacking = "connector_type_reservation", {"status": "Rejected"}
        features.call(t, feature, "ReserveNow", request, {"status": status}, unless=lacking)
    else:
        t.call("ReserveNow", request, {"status": status})


def _reserve_every_evse(t: StationTester) -> None:
    for evse in t.evses:
        states.reserved(t, evse, token=t.configured.driver(evse.id), id=_ID + evse.id)


def _connector_type(t: StationTester) -> str:
    kind = t.build.evses[t.evse.id - 1][t.evse.connector_id - 1]
    if kind not in _RESERVABLE_TYPES:  # Errata 6.2.61
        raise Inapplicable(
            f"the case needs a type of ConnectorEnumType, and the station's is {kind}"
        )
    return kind


def _expect_statuses(t: StationTester, status: str, on: Evse) -> list[Call]:
    """A report for each connector of an EVSE."""
    on.reserved = status == "Reserved"
    return [t.expect_status(status, each) for each in t.build.connectors if each[0] == on.id]


def _expect_same_statuses(t: StationTester) -> None:
    t.wait(t.configured.pause)
    for connector, status, _ in t.reports:
        what = "the status of EVSE {} connector {}".format(*connector)
        t.check(status, t.statuses.get(connector, "Available"), what)


def _reserved_if_alone(t: StationTester, candidates: int) -> None:
    """A reservation that names no EVSE shows only when there is no choice (H01.FR.20, FR.24)."""
    if candidates == 1:
        _expect_statuses(t, "Reserved", t.evse)
    _expect_same_statuses(t)


def _reservations_reported(t: StationTester) -> list[int]:
    events = (call.payload for call in t.calls if call.action == "TransactionEvent")
    return [event["reservationId"] for event in events if "reservationId" in event]


def _used(t: StationTester, token: Token | None = None, *, group: Token | None = None) -> None:
    """Authorized and EnergyTransferStarted, by a driver whom the reservation is for."""
    features.need_tokens(t)
    shown = t.evse.reserved
    asking: states.Asking | None = None
    if group and not t.remote:
        asking = "required"  # H03.FR.08
    elif not t.remote or t.is_true("AuthCtrlr.AuthorizeRemoteStart"):
        asking = "optional"
    states.authorized(t, token=token, asking=asking, group=group)
    if shown:
        _expect_statuses(t, "Available", t.evse)  # H03.FR.10
    states.energy_transfer_started(t)
    t.check(_reservations_reported(t), [_ID], "the reservationIds in the events")  # H01.FR.15


def _used_by_group(t: StationTester) -> None:
    token, group = t.configured.valid_token2, t.configured.group
    t.judge(token, "Accepted", group=group)
    _used(t, token, group=group)


def _free_for_others(t: StationTester) -> None:
    states.authorized(t, token=t.configured.valid_token2)
    states.energy_transfer_started(t)
    t.check(_reservations_reported(t), [], "the reservationIds in the events")


def _update(status: str) -> Json:
    return {"reservationId": _ID, "reservationUpdateStatus": status}


@station_case(
    "TC_H_01_CS",
    "A reserved EVSE serves the reservation's token",
    covers="H01.FR.03 H01.FR.15 H01.FR.23 H03.FR.01 H03.FR.09 H03.FR.10",
    build=_TWO_CONNECTORS,
)
def used(t: StationTester) -> None:
    _enable(t)
    states.reserved(t, id=_ID)  # 1
    _used(t)  # 2, 3


@station_case(
    "TC_H_02_CS", "A reserved EVSE serves no other token", covers="F01.FR.22 G01.FR.09 H03.FR.01"
)
def other_token(t: StationTester) -> None:
    """Part 6 has plugging in make a reserved connector Occupied. It stays Reserved (G01.FR.09)."""
    other = t.configured.valid_token2
    _enable(t)
    features.need_tokens(t)
    states.reserved(t, id=_ID)
    states.ev_connected_pre_session(t)
    if t.remote:
        request = {"idToken": other.json, "evseId": t.evse.id, "remoteStartId": fresh_number()}
        t.call("RequestStartTransaction", request, {"status": "Rejected"})  # Main B
    else:
        states.request_authorization(t, token=other)  # Main A
    t.expect_none("TransactionEvent", {STATE: "Charging"})
    t.check_if_observable("energy_offered", False)
    _expect_same_statuses(t)


@station_case(
    "TC_H_03_CS", "A reserved EVSE cannot be reserved", covers="H01.FR.11", transaction=False
)
def already_reserved(t: StationTester) -> None:
    _enable(t)
    states.reserved(t, id=_ID + 1)
    _reserve(t, "Occupied", token=t.configured.valid_token2, evseId=t.evse.id)  # 1, 2


@station_case("TC_H_04_CS", "An occupied EVSE cannot be reserved", covers="H01.FR.11")
def occupied(t: StationTester) -> None:
    _enable(t)
    states.energy_transfer_started(t)
    _reserve(t, "Occupied", token=t.configured.valid_token2, evseId=t.evse.id)  # 1, 2


@station_case(
    "TC_H_06_CS", "An unavailable EVSE cannot be reserved", covers="H01.FR.14", transaction=False
)
def unavailable(t: StationTester) -> None:
    _enable(t)
    states.unavailable(t, evse_id=t.evse.id)
    _reserve(t, "Unavailable", token=t.configured.valid_token2, evseId=t.evse.id)  # 1, 2


@station_case(
    "TC_H_07_CS",
    "An unused reservation expires",
    covers="H04.FR.01 H04.FR.02 H04.FR.03",
    build=_TWO_CONNECTORS,
)
def expired(t: StationTester) -> None:
    duration = t.configured.reservation_duration
    _enable(t)
    reserved_at = t.now()
    states.reserved(t, id=_ID, seconds=duration)
    mark = len(t.calls)
    t.wait(duration)
    calls = _expect_statuses(t, "Available", t.evse)  # 1, 2
    calls.append(t.expect("ReservationStatusUpdate", _update("Expired")))  # 3, 4
    for call in calls:
        t.check_duration(call.at - reserved_at, duration, f"the time until {call.action}Request")
    t.check_optional_statuses("Available", since=mark, evse_id=t.evse.id)
    _free_for_others(t)  # 5, 6


@station_case(
    "TC_H_08_CS",
    "A reservation of any EVSE serves its token",
    covers="H01.FR.04 H01.FR.15 H01.FR.18 H03.FR.03",
    build=_ONE_UNSPECIFIED,
)
def any_evse_used(t: StationTester) -> None:
    _enable(t, any_evse=True)
    _reserve(t, "Accepted")  # 1, 2
    _reserved_if_alone(t, len(t.evses))  # 3, 4
    _used(t)  # 5, 6, with the token of errata 6.2.60


@station_case(
    "TC_H_09_CS",
    "No EVSE can be reserved when all are reserved",
    covers="H01.FR.11",
    transaction=False,
    build=_TWO_UNSPECIFIED,
)
def all_reserved(t: StationTester) -> None:
    _enable(t, any_evse=True)
    _reserve_every_evse(t)
    _reserve(t, "Occupied")  # 1, 2


@station_case(
    "TC_H_10_CS",
    "No EVSE can be reserved when all are occupied",
    covers="H01.FR.11",
    build=_TWO_UNSPECIFIED,
)
def all_occupied(t: StationTester) -> None:
    _enable(t, any_evse=True)
    states.energy_transfer_started_everywhere(t)
    _reserve(t, "Occupied")  # 1, 2


@station_case(
    "TC_H_12_CS",
    "No EVSE can be reserved when the station is unavailable",
    covers="H01.FR.14",
    transaction=False,
    build=_TWO_UNSPECIFIED,
)
def all_unavailable(t: StationTester) -> None:
    _enable(t, any_evse=True)
    states.unavailable(t)
    _reserve(t, "Unavailable")  # 1, 2


@station_case(
    "TC_H_13_CS",
    "Without NonEvseSpecific a reservation must name its EVSE",
    covers="H01.FR.19",
    transaction=False,
    build=StationBuild(variables={_ANY_EVSE: "false"}),
)
def any_evse_rejected(t: StationTester) -> None:
    _enable(t, any_evse=False)
    _reserve(t, "Rejected")  # 1, 2


@station_case(
    "TC_H_14_CS",
    "As many reservations as EVSEs reserve them all",
    covers="H01.FR.04 H01.FR.20",
    transaction=False,
    build=_TWO_UNSPECIFIED,
)
def as_many_as_evses(t: StationTester) -> None:
    _enable(t, any_evse=True)
    for evse in t.evses:
        _expect_same_statuses(t)
        mark = len(t.calls)
        _reserve(t, "Accepted", token=t.configured.driver(evse.id), id=_ID + evse.id)  # 1, 2
    t.expect_statuses("Reserved")  # 3, 4
    for evse in t.evses:
        t.check_optional_statuses("Reserved", since=mark, evse_id=evse.id)


@station_case(
    "TC_H_15_CS",
    "A reservation of a connector type serves its token",
    covers="H01.FR.06 H01.FR.15 H01.FR.24 H03.FR.02",
    build=_MIXED_TYPES,
)
def connector_type_used(t: StationTester) -> None:
    _enable(t, any_evse=True)  # H01.FR.06
    kind = _connector_type(t)
    _reserve(t, "Accepted", connectorType=kind)  # 1, 2
    # The table's note makes the EVSE's other connectors Unavailable; H01.FR.24 has them Reserved.
    _reserved_if_alone(t, sum(kind in kinds for kinds in t.build.evses))  # 3, 4
    _used(t)  # 5, 6


@station_case(
    "TC_H_16_CS",
    "No connector type can be reserved when all EVSEs are reserved",
    covers="H01.FR.11",
    transaction=False,
    build=_MIXED_TYPES,
)
def connector_type_occupied(t: StationTester) -> None:
    _enable(t, any_evse=True)
    _reserve_every_evse(t)
    _reserve(t, "Occupied", connectorType=_connector_type(t))  # 1, 2


@station_case(
    "TC_H_17_CS",
    "Cancelling a reservation frees every connector",
    covers="H02.FR.02 H02.FR.04",
    transaction=False,
    build=_TWO_CONNECTORS,
)
def cancelled(t: StationTester) -> None:
    _enable(t)
    states.reserved(t, id=_ID)
    t.call("CancelReservation", {"reservationId": _ID}, states.ACCEPTED)  # 1, 2
    _expect_statuses(t, "Available", t.evse)  # 3, 4


@station_case(
    "TC_H_18_CS",
    "An unknown reservation cannot be cancelled",
    covers="H02.FR.01",
    transaction=False,
)
def cancellation_rejected(t: StationTester) -> None:
    _enable(t)
    t.call("CancelReservation", {"reservationId": 1}, {"status": "Rejected"})  # 1, 2


@station_case(
    "TC_H_19_CS",
    "A reserved EVSE serves the reservation's group",
    covers="H01.FR.15 H03.FR.04 H03.FR.08",
)
def used_by_group(t: StationTester) -> None:
    _enable(t)
    states.reserved(t, id=_ID, more={"groupIdToken": t.configured.group.json})  # 1 to 4
    _used_by_group(t)


@station_case(
    "TC_H_21_CS",
    "An EVSE that becomes unavailable loses its reservation",
    covers="H01.FR.17",
    build=_TWO_CONNECTORS,
)
def removed(t: StationTester) -> None:
    _enable(t)
    states.reserved(t, id=_ID)
    states.unavailable(t, evse_id=t.evse.id)  # 1 to 4
    t.expect("ReservationStatusUpdate", _update("Removed"))  # 5, 6
    operative = {"operationalStatus": "Operative", "evse": {"id": t.evse.id}}
    mark = len(t.calls)
    t.call("ChangeAvailability", operative, states.ACCEPTED)  # 7, 8
    _expect_statuses(t, "Available", t.evse)  # 9, 10
    t.check_optional_statuses("Available", since=mark, evse_id=t.evse.id)
    _free_for_others(t)  # 11, 12


@station_case(
    "TC_H_22_CS",
    "A station without reservations rejects one",
    covers="H01.FR.01",
    transaction=False,
    build=StationBuild(variables={"ReservationCtrlr.Available": "false"}),
)
def not_available(t: StationTester) -> None:
    if not t.is_false("ReservationCtrlr.Available"):
        raise Inapplicable("the case needs a station that has ReservationCtrlr.Available, as false")
    t.configure({"ReservationCtrlr.Enabled": False}, if_possible=True)
    _reserve(t, "Rejected", evseId=t.evse.id)  # 1, 2


@station_case("TC_H_23_CS", "A reservation with a known id replaces it", covers="H01.FR.02")
def replaced(t: StationTester) -> None:
    token = t.configured.valid_token2
    _enable(t)
    states.reserved(t, id=_ID)
    mark = len(t.calls)
    _reserve(t, "Accepted", token=token, evseId=t.evse.id)  # 1, 2
    t.check_optional_statuses("Reserved", since=mark, evse_id=t.evse.id)
    # The table validates a report for which it has no step. If one comes, it must say Reserved.
    _expect_same_statuses(t)
    _used(t, token)  # 3, 4


@station_case(
    "TC_H_24_CS",
    "A reservation of any EVSE serves its group",
    covers="H03.FR.06 H03.FR.08",
    build=_ONE_UNSPECIFIED,
)
def any_evse_used_by_group(t: StationTester) -> None:
    _enable(t, any_evse=True)
    mark = len(t.calls)
    _reserve(t, "Accepted", groupIdToken=t.configured.group.json)  # 1, 2
    _reserved_if_alone(t, len(t.evses))  # 3, 4
    t.check_optional_statuses("Reserved", since=mark, evse_id=t.evse.id)
    _used_by_group(t)  # 5, 6
