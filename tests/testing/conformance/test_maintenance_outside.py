"""The cases that move or update a station, against products that are unlike ours."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from ocpp_tx.csms import Config
from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance import CommandHook, OutsideCsms, OutsideStation, run, select
from ocpp_tx.testing.conformance.csms.benches.loopback import LOOPBACK_TIMES, open_loopback_bench
from tests.testing.conformance.products.backend import BARE, NOSY
from tests.testing.conformance.products.benches import other_backend, other_station
from tests.testing.conformance.products.maintained import PRIORITY, SETTINGS, Habits, maintained
from tests.testing.conformance.products.station import Station
from tests.testing.conformance.products.station_models import DC_POST, WALLBOX

EXAMPLES = Path(__file__).parents[3] / "examples"
TWIN = replace(WALLBOX, evses=(("sType2",), ("sType2",)))
BOOTLOADER = Habits(
    "InstallRebooting reboot Installing InstallRebooting reboot result", "Downloading"
)
MUTE_BOOTLOADER = Habits("InstallRebooting reboot result", "InstallRebooting", cancels=True)
TWO_BANKS = Habits("Installing reboot result", "reboot")
RESULT_FIRST = Habits("Installing result reboot", "Installing")
LIVE = Habits("Installing reconnect result")

NOT_IN_A_CHARGE = "without firmware downloads during a transaction, and this one reports"
MUST_WAIT = "without whole firmware updates during a transaction, and this one reports Installed"
CANNOT_CANCEL = "with the means to cancel a firmware update, and this one answers"


def results_of(ids, habits=BOOTLOADER, model=TWIN, *, station_type=None, **settings):
    kind = station_type or maintained(habits)
    with other_station(model, station_type=kind, settings=SETTINGS | settings) as (outside, lab):
        results = list(run(select(*(f"TC_{id}_CS" for id in ids.split())), against=outside))
    return {result.id[3:7]: result for result in results}, lab


@pytest.mark.parametrize(
    ("habits", "model", "passed", "skipped"),
    [
        (
            BOOTLOADER,
            TWIN,
            "L_01 L_02 L_03 L_05 L_06 L_07 L_08 L_11 L_12 L_13 L_18",
            {"L_10": CANNOT_CANCEL, "L_14": "reports DownloadScheduled"},
        ),
        (
            MUTE_BOOTLOADER,
            TWIN,
            "L_08 L_10",
            {"L_11": "without the means to cancel", "L_13": NOT_IN_A_CHARGE},
        ),
        (TWO_BANKS, TWIN, "L_14 L_15", {"L_16": "does not get beyond Installing"}),
        (RESULT_FIRST, WALLBOX, "L_01 L_15", {"L_14": "more than one EVSE", "L_16": "Scheduled"}),
        (LIVE, TWIN, "L_16", {"L_14": MUST_WAIT, "L_15": MUST_WAIT}),
        (TWO_BANKS, DC_POST, "B_43 B_45 B_46 L_01", {}),
    ],
)
def test_each_lawful_way_passes_or_is_skipped_for_its_reason(habits, model, passed, skipped):
    results, lab = results_of(f"{passed} {' '.join(skipped)}", habits, model)
    for id, result in results.items():
        assert result.outcome == ("skipped" if id in skipped else "passed"), (id, result.reason)
        assert skipped.get(id, "") in result.reason
        assert not result.warnings
    station = lab.station
    assert station.update.done() and not station.busy(())
    assert {station.status(place) for place in station.connectors()} == {"Available"}
    assert (station.value(PRIORITY), station.value("OCPPCommCtrlr.ActiveNetworkProfile")) == (
        "1",
        "1",
    )
    assert not lab.findings_against_the_tester()


def test_nothing_is_sent_or_asked_that_the_owner_has_not_allowed():
    asked, cases = [], select("TC_L_*_CS", "TC_B_4[356]_CS", "TC_B_50", "TC_A_19_CS", "TC_A_22")
    settings = SETTINGS | {"allow": "security_upgrade"}
    with other_station(
        TWIN,
        station_type=maintained(LIVE),
        settings=settings,
        hook=lambda usual: lambda step, details: asked.append(step),
    ) as (outside, lab):
        reasons = [result.reason for result in run(cases, against=outside)]
    assert len(reasons) == 21 and not asked and not lab.frames
    assert {reason.rpartition(": give --set ")[2] for reason in reasons} == {
        "allow=firmware_update to run it",
        "allow=network_move to run it",
        "the case needs TLS with its own certificates, and --listen has none",
    }


def test_a_hook_meets_the_new_fields_of_a_build_only_where_a_case_needs_them():
    builds = []

    def hook(usual):
        return lambda step, details: builds.append(details["build"]) or usual(step, details)

    with other_station(TWIN, settings=SETTINGS, hook=hook) as (outside, _):
        list(run(select("TC_B_06_CS", "TC_B_45_CS", "TC_L_18_CS"), against=outside))
    assert [build.keys() & {"network_slots", "firmware"} for build in builds] == [
        set(),
        {"network_slots"},
        {"firmware"},
    ]


def test_a_station_without_the_features_is_skipped_unless_it_is_said_to_have_them():
    results, _ = results_of("B_43 B_45 L_01 L_18", station_type=Station)
    assert [result.reason.rpartition(" and this one ")[2] for result in results.values()] == [
        "answers SetNetworkProfile with CALLERROR NotImplemented",
        "the case needs a station with two slots for network profiles",
        *["answers UpdateFirmware with CALLERROR NotImplemented"] * 2,
    ]
    results, _ = results_of(
        "B_43 L_01", station_type=Station, has="firmware_update,network_profiles"
    )
    assert [result.outcome for result in results.values()] == ["failed"] * 2


def test_an_update_is_seen_through_after_a_case_that_fails():
    results, lab = results_of("L_15 P_01", LIVE, lacks="update_while_charging")
    assert "expected Unavailable as the status of EVSE 2" in results["L_15"].reason
    assert not results["L_15"].warnings and results["P_01"].outcome == "passed"
    assert lab.station.installed == len(results["L_15"].runs) and not lab.station.busy(())


@pytest.mark.parametrize(
    ("id", "settings", "reason"),
    [
        ("L_13", {"firmware_signature": ""}, "needs --set firmware_signature="),
        ("L_08", {"faulty_firmware_location": ""}, "needs --set faulty_firmware_location="),
        ("L_02", {"install_offset": 20}, "raise install_offset"),
        ("B_45", {"configuration_slot": 1}, "is 1, which is the slot in use"),
    ],
)
def test_a_setting_that_is_missing_or_unfit_is_named(id, settings, reason):
    results, _ = results_of(id, **settings)
    assert results[id].outcome == "skipped" and reason in results[id].reason


@pytest.mark.parametrize(
    ("variable", "value", "reason"),
    [
        (PRIORITY, "1,2", "name one to overwrite with configuration_slot"),
        ("SecurityCtrlr.SecurityProfile", "2", "security profile 2, and --listen has no TLS"),
    ],
)
def test_no_move_costs_a_station_a_slot_or_its_way_back(variable, value, reason):
    def station_type(*arguments):
        station = maintained(LIVE)(*arguments)
        station.variables[variable, ()].value = value
        return station

    results, lab = results_of("B_45", station_type=station_type)
    assert reason in results["B_45"].reason
    assert lab.station.paths == {1: "/ocpp"}


@pytest.mark.parametrize("model", [BARE, NOSY], ids=["bare", "nosy"])
def test_the_firmware_cases_against_another_backend(model):
    with other_backend(model, settings={"allow": "firmware_update"}) as (outside, lab):
        results = list(run(select("TC_L_*_CSMS"), against=outside))
    assert [(result.outcome, result.reason) for result in results] == [("passed", "")] * 12
    assert not lab.findings_against_the_tester()
    sent = [json.loads(text) for sender, text in lab.frames if sender is Role.STATION]
    assert sum(frame[-1].get("reason") == "FirmwareUpdate" for frame in sent) == 7


@pytest.mark.parametrize("profile", [1, 2])
def test_a_backend_at_a_url_is_upgraded_and_put_back(profile, tmp_path):
    with open_loopback_bench(LOOPBACK_TIMES, Config(), profile=profile, upgradable=True) as backend:
        entrance = backend.access.stronger[profile + 1]
        (root := tmp_path / "root.pem").write_text(entrance.roots)
        settings = {
            "allow": "security_upgrade",
            "password": backend.access.password,
            "ca_file": root,
            "upgraded_url": entrance.url,
            "settle_time": 0.02,
        }
        outside = OutsideCsms(
            backend._url, hook=lambda *step: backend.start(*step).result(), settings=settings
        )
        results = list(run([*select("TC_A_19_CSMS"), *select("TC_A_01_CSMS")], against=outside))
    assert [(each.outcome, each.reason, each.warnings) for each in results] == [
        ("passed", "", ())
    ] * 2


def test_a_station_process_is_moved_there_and_back():
    settings = {"allow": "network_move", "silence": 0.2}
    with (
        CommandHook([sys.executable, str(EXAMPLES / "station_hook.py")]) as hook,
        OutsideStation(port=0, hook=hook, quick=True, settings=settings) as outside,
    ):
        results = list(run(select("TC_B_45_CS", "TC_B_46_CS"), against=outside))
    assert [(each.outcome, each.reason, each.warnings) for each in results] == [
        ("passed", "", ())
    ] * 2


URL = "ws://CS1:a-password-of-the-lab@127.0.0.1:9/ocpp/CS1"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"allow": "everything"}, "firmware_update, "),
        ({"firmware_signature": "c2ln"}, "give both"),
        ({"upgraded_url": "ws://127.0.0.1:9/CS1"}, "wss://HOST:PORT/PATH/CS1"),
        ({"upgraded_url": "wss://127.0.0.1:9/CS2"}, "wss://HOST:PORT/PATH/CS1"),
        ({"upgraded_url": "wss://127.0.0.1:port/CS1"}, "wss://HOST:PORT/PATH/CS1"),
        ({"upgraded_url": "wss://127.0.0.1:9/CS1", "ca_file": "none.pem"}, "cannot read none.pem"),
    ],
)
def test_a_bad_setting_for_a_backend(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        OutsideCsms(URL, settings=settings)


@pytest.mark.parametrize("settings", [{"allow": "everything"}, {"configuration_slot": "-1"}])
def test_a_bad_setting_for_a_station(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        OutsideStation(port=0, settings=settings)
