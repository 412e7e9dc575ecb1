"""Block G: availability of the station, an EVSE or a connector."""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN
from ocpp_tx.testing.conformance.csms.tester import CsmsTester


@case("TC_G_03_CSMS", "EVSE: to Inoperative", covers="", needs=NOTHING)
def evse_to_inoperative(t: CsmsTester) -> None:
    states.unavailable(t, t.configured.evse_id)


@case("TC_G_04_CSMS", "EVSE: to Operative", covers="", needs=NOTHING)
def evse_to_operative(t: CsmsTester) -> None:
    states.unavailable(t, t.configured.evse_id)
    t.report("Available", states.change_availability(t, "Operative", t.configured.evse_id))


@case("TC_G_05_CSMS", "Station: to Inoperative", covers="", needs=NOTHING)
def station_to_inoperative(t: CsmsTester) -> None:
    states.unavailable(t)


@case("TC_G_06_CSMS", "Station: to Operative", covers="", needs=NOTHING)
def station_to_operative(t: CsmsTester) -> None:
    states.unavailable(t)
    # The manual action says Inoperative; the title and the validation say Operative.
    t.report("Available", states.change_availability(t, "Operative"))


@case("TC_G_07_CSMS", "Connector: to Inoperative", covers="", needs=NOTHING)
def connector_to_inoperative(t: CsmsTester) -> None:
    states.unavailable(t, *t.connector)


@case("TC_G_08_CSMS", "Connector: to Operative", covers="", needs=NOTHING)
def connector_to_operative(t: CsmsTester) -> None:
    states.unavailable(t, *t.connector)
    t.report("Available", states.change_availability(t, "Operative", *t.connector))


def _scheduled_while_charging(t: CsmsTester, *target: int) -> list[tuple[int, int]]:
    states.energy_transfer_started(t)
    return states.change_availability(t, "Inoperative", *target, status="Scheduled")


def _charge_ends(t: CsmsTester) -> None:
    t.wait(t.configured.transaction_duration)
    states.stop_authorized(t)
    states.ev_connected_post_session(t)
    states.ev_disconnected(t)


@case("TC_G_11_CSMS", "EVSE: to Inoperative while charging", covers="", needs=VALID_TOKEN)
def evse_scheduled(t: CsmsTester) -> None:
    affected = _scheduled_while_charging(t, t.configured.evse_id)
    _charge_ends(t)
    t.report("Unavailable", affected)


@case("TC_G_14_CSMS", "Station: to Inoperative while charging", covers="", needs=VALID_TOKEN)
def station_scheduled(t: CsmsTester) -> None:
    affected = _scheduled_while_charging(t)
    t.report("Unavailable", [connector for connector in affected if connector != t.connector])
    _charge_ends(t)
    t.report("Unavailable")


@case("TC_G_17_CSMS", "Connector: to Inoperative while charging", covers="", needs=VALID_TOKEN)
def connector_scheduled(t: CsmsTester) -> None:
    affected = _scheduled_while_charging(t, *t.connector)
    _charge_ends(t)
    t.report("Unavailable", affected)


@case("TC_G_20_CSMS", "Lock failure", covers="", needs=NOTHING)
def lock_failure(t: CsmsTester) -> None:
    evse_id, connector_id = t.connector
    lock = {
        "name": "ConnectorPlugRetentionLock",
        "evse": {"id": evse_id, "connectorId": connector_id},
    }
    t.peer.call("NotifyEvent", t.notification(lock, "Problem", "true", "Delta"))
