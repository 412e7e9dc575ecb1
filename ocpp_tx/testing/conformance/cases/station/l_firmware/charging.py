"""L01 at a station with transactions: what waits for them, and what the free EVSEs do meanwhile.

By L01.FR.07, these cases depart from Part 6 in three ways. TC_L_12_CS and TC_L_14_CS are skipped
without AllowNewSessionsPendingFirmwareUpdate, as the station must then refuse the second charge.
The last connector may stay Unavailable after unplugging, until the update is over. In TC_L_13_CS
and TC_L_15_CS, only the connectors of EVSEs that are not in use become Unavailable.
"""

from collections.abc import Callable

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.cases.station.l_firmware.steps import (
    INSTALLING,
    Connector,
    Update,
    firmware,
    need_firmware,
)
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, FirmwareBuild, StationBuild
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import StationCase, station_case

NEW_SESSIONS = "ChargingStation.AllowNewSessionsPendingFirmwareUpdate"
_DOWNLOADS, _UPDATES = "download_while_charging", "update_while_charging"


def _charging_case(
    id: str, title: str, covers: str, **abilities: bool
) -> Callable[[Callable[[StationTester], None]], StationCase]:
    build = StationBuild(evses=TWO_EVSES, firmware=FirmwareBuild(**abilities))
    return station_case(
        id, title, covers=f"{INSTALLING} {covers}", build=build, change="firmware_update"
    )


def _second_evse(t: StationTester) -> Evse:
    if len(t.evses) < 2:
        raise Inapplicable("the case needs a station with more than one EVSE")
    return next(evse for evse in t.evses if evse is not t.evse)


def _free_connectors(t: StationTester) -> list[Connector]:
    return [connector for connector in t.build.connectors if connector[0] != t.evse.id]


def _during_a_charge(
    t: StationTester, *, downloads: bool, updates: bool = False, new_sessions: bool | None = None
) -> Update:
    """The prerequisites, the preparations, and steps 1 and 2."""
    need_firmware(t)
    features.need(t, _DOWNLOADS, downloads)
    features.need(t, _UPDATES, updates)
    if new_sessions is not None:
        t.configure({NEW_SESSIONS: new_sessions})
    states.energy_transfer_started(t)
    update = Update(t, firmware(t))
    status = update.peek(None if downloads else t.timeout)
    if status == ("DownloadScheduled" if downloads else "Downloading"):
        features.refuted(t, _DOWNLOADS, downloads, by=f"reports {status}")
    return update


def _expect_hold(t: StationTester) -> None:
    for connector in _free_connectors(t):
        t.expect_status("Unavailable", connector)


def _second_charge(t: StationTester, second: Evse) -> None:
    """Another driver starts, and the first one leaves."""
    states.authorized(t, second, token=t.configured.valid_token2)
    states.energy_transfer_started(t, second)
    states.parking_bay_unoccupied(t)


def _last_driver_leaves(t: StationTester, on: Evse) -> int:
    """ParkingBayUnoccupied. Returns where in the transcript the transaction was made to end.

    The update may begin right then. So the connector's status is left for the end of the case.
    """
    states.stop_authorized(t, on)
    if on.running:
        states.ev_disconnected(t, on, status=None)
    if on.running:
        states.parking_bay_unoccupied(t, on)
    ended = max(
        position
        for position, (_, kind, text) in enumerate(t.transcript.entries)
        if kind == "note" or '"RequestStopTransaction"' in text
    )
    if on.plugged:
        t.act("unplug", on)
    states.leave(t, on)
    return ended


def _download_once_free(t: StationTester, update: Update, ended: int) -> None:
    if update.expect("Downloading").position < ended:
        features.refuted(t, _DOWNLOADS, False, by="reports Downloading")
        t.fail("expected the download to wait for the end of the last transaction")
    update.verified()


def _download_and_wait(t: StationTester, update: Update, *, holds: bool) -> None:
    """Steps 3 to 10 of TC_L_14_CS, and the while that it waits after Installing."""
    update.expect("Downloading")
    update.verified()
    if update.expect("InstallScheduled", "Installing")["status"] == "Installing":
        update.peek(t.configured.silence)
        held = any(report.status == "Unavailable" for report in t.reports)
        # A station that holds no EVSE may be one that has no need to wait.
        if update.peek(None if holds and _free_connectors(t) and not held else 0) == "Installed":
            features.refuted(t, _UPDATES, False, by="reports Installed")


def _activate_once_free(
    t: StationTester, update: Update, ended: int, held: list[Connector]
) -> None:
    waited = update.status == "InstallScheduled"
    steps = update.installed(held=held, since=ended)
    if steps[-1].position < ended:
        features.refuted(t, _UPDATES, False, by="reports Installed")
    for call in steps[0 if waited else 1 :]:
        if call.position < ended:
            what = call.payload.get("status", "the reboot")
            t.fail(f"expected {what} to wait for the end of the last transaction")


@_charging_case(
    "TC_L_12_CS",
    "Firmware update: the download waits, and new charges may start",
    "L01.FR.06 L01.FR.13",
    download_while_charging=False,
)
def download_waits_with_new_sessions(t: StationTester) -> None:
    second = _second_evse(t)
    update = _during_a_charge(t, downloads=False, new_sessions=True)  # 1, 2
    update.expect("DownloadScheduled")  # 3, 4
    _second_charge(t, second)  # 5, 6
    _download_once_free(t, update, _last_driver_leaves(t, second))  # 7 to 13
    update.installed(held=[])  # 14 to 26


@_charging_case(
    "TC_L_13_CS",
    "Firmware update: the download waits, and free EVSEs are held",
    "L01.FR.06 L01.FR.07",
    download_while_charging=False,
)
def download_waits_with_hold(t: StationTester) -> None:
    update = _during_a_charge(t, downloads=False, new_sessions=False)  # 1, 2
    if update.peek(0) == "DownloadScheduled":
        update.expect("DownloadScheduled")  # 3, 4
    _expect_hold(t)  # 5, 6
    _download_once_free(t, update, _last_driver_leaves(t, t.evse))  # 7 to 13
    update.installed(held=_free_connectors(t))  # 14 to 26


@_charging_case(
    "TC_L_14_CS", "Firmware update: the installation waits, and new charges may start", "L01.FR.06"
)
def installation_waits_with_new_sessions(t: StationTester) -> None:
    second = _second_evse(t)
    update = _during_a_charge(t, downloads=True, new_sessions=True)  # 1, 2
    _download_and_wait(t, update, holds=False)  # 3 to 10, 11a
    _second_charge(t, second)  # 11, 12
    _activate_once_free(t, update, _last_driver_leaves(t, second), [])  # 13 to 26


@_charging_case(
    "TC_L_15_CS",
    "Firmware update: the installation waits, and free EVSEs are held",
    "L01.FR.07 L01.FR.33",
    install_while_charging=True,
)
def installation_waits_with_hold(t: StationTester) -> None:
    update = _during_a_charge(t, downloads=True, new_sessions=False)  # 1, 2
    _download_and_wait(t, update, holds=True)  # 3 to 10, 12a
    _expect_hold(t)  # 11, 12
    _activate_once_free(t, update, _last_driver_leaves(t, t.evse), _free_connectors(t))  # 13 to 26


@_charging_case(
    "TC_L_16_CS",
    "Firmware update: installed during a charge",
    "",
    install_while_charging=True,
    reboots=False,
)
def installed_while_charging(t: StationTester) -> None:
    """Beyond Part 6, the charge must go on."""
    update = _during_a_charge(t, downloads=True, updates=True)  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.verified()  # 5 to 8
    if update.peek() == "InstallScheduled":
        features.refuted(t, _UPDATES, by="reports InstallScheduled")
    update.expect("Installing")  # 9, 10
    if update.peek() is None:
        features.refuted(t, _UPDATES, by="does not get beyond Installing")
    update.installed(held=[])  # 11 to 15
    t.expect_none("TransactionEvent", {"eventType": "Ended"}, seconds=0)
