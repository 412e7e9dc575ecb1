"""A feature that nobody has declared is judged by what the station does."""

from contextlib import nullcontext

import pytest

from ocpp_tx.testing.conformance import Result, Run, Skipped
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.benches.virtual import VirtualStationBench
from ocpp_tx.testing.conformance.station.build import Unfit, Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.settings import with_settings
from tests.testing.conformance.station_breaches import built
from tests.testing.conformance.station_runs import USUAL, case_named, check_frames, play, tampering


@pytest.fixture(autouse=True)
def nothing_is_declared(monkeypatch):
    monkeypatch.setattr(features, "of_own_station", lambda build: {})


def play_on(id, bench, variant=USUAL, **options):
    case = case_named(f"TC_{id}_CS")
    return play(
        case, variant if case.needs.variants[0].start else Variant(), bench=bench, **options
    )


def answering(message, status, **when):
    def change(name, payload):
        if name == message and when.items() <= payload.items():
            payload["status"] = status

    return tampering(change)


def ending_the_upload(build):
    """The third LogStatusNotification is the one that is triggered during the job."""
    seen = []

    def change(name, payload):
        seen.extend([name] if name == "LogStatusNotificationRequest" else [])
        if name == "LogStatusNotificationRequest" and len(seen) == 3:
            payload["status"] = "UploadFailure"

    return tampering(change)(build)


@pytest.mark.parametrize(
    ("id", "bench", "reason"),
    [
        ("B_15", built(unsupported=()), "without the SummaryInventory"),
        ("B_16", built(unsupported=("Enabled",)), "with custom reports"),
        ("B_19", built(unsupported=()), "supports them all"),
        ("B_28", built(evse_reset=True), "without a reset for one EVSE"),
        ("C_47", built(master_pass_ui=False), "stops without a choice"),
        ("C_49", built(master_pass_ui=True), "waits for a choice"),
        ("F_16", built(host_actions=()), "with log uploads"),
        ("F_16", ending_the_upload, "UploadFailure too soon: set log_location"),
        ("F_19", answering("UpdateFirmwareResponse", "InvalidCertificate"), "signing_certificate"),
        ("F_27", answering("TriggerMessageResponse", "Accepted"), "without a trigger for Sign"),
        ("H_15", answering("ReserveNowResponse", "Rejected"), "reservations of a connector type"),
    ],
)
def test_an_answer_that_refutes_a_prerequisite_skips_the_case(id, bench, reason):
    with pytest.raises(Skipped, match=reason):
        play_on(id, bench)


@pytest.mark.parametrize(
    ("id", "differently"),
    [
        ("B_14", {}),
        ("B_15", {}),
        ("B_19", {}),
        ("C_14", {"master_pass_ui": True}),
        ("C_47", {}),
        ("C_49", {}),
        ("F_16", {}),
        ("F_19", {}),
        ("H_15", {}),
        ("I_01", {}),
    ],
)
def test_a_station_that_meets_the_prerequisite_passes(id, differently):
    check_frames(play_on(id, built(**differently)))


@pytest.mark.parametrize("id", ["B_06", "B_09", "B_16", "B_17", "B_32", "B_53"])
def test_a_station_may_spell_its_names_in_another_case(id):
    def change(name, payload):
        for member in ("getVariableResult", "setVariableResult", "reportData"):
            for item in payload.get(member, ()):
                for part in (item["component"], item["variable"]):
                    part["name"] = part["name"].upper()

    play_on(id, tampering(change))


def without(*steps):
    class Bench(VirtualStationBench):
        def act(self, action, details):
            if action in steps:
                raise Skipped(f"cannot {action}")
            super().act(action, details)

        def observe(self, observation, details):
            if observation in steps:
                raise Skipped(f"cannot tell {observation}")
            return super().observe(observation, details)

    return lambda build: nullcontext(Bench(build))


@pytest.mark.parametrize("id", ["E_04", "E_06", "E_31", "E_44", "G_11"])
def test_parking_is_optional(id):
    points = "ParkingBayOccupancy,EVConnected"
    check_frames(play_on(id, without("park", "leave"), USUAL._replace(start=points, stop=points)))


@pytest.mark.parametrize("field", ["start", "stop"])
def test_parking_is_needed_where_it_is_the_only_point(field):
    with pytest.raises(Unfit, match=r"must park \(cannot park\)") as unfit:
        play_on("E_04", without("park"), USUAL._replace(**{field: "ParkingBayOccupancy"}))
    assert unfit.value.field == field


@pytest.mark.parametrize(
    ("id", "step"), [("B_26", "evse_resets"), ("I_01", "displayed"), ("B_03", "power_off")]
)
def test_a_step_that_the_table_does_not_need_may_be_skipped(id, step):
    check_frames(play_on(id, without(step)))


def test_our_own_start_button_passes_too():
    button = with_settings(Configured(), {"valid_token": "NoAuthorization"})
    check_frames(play_on("E_06", built(), configured=button))


def test_a_skipped_case_gives_each_different_reason():
    runs = [("cable=fixed", "no EV"), ("scenario=local", "no reader"), ("cable=socket", "no EV")]
    runs = [Run(variant=v, outcome="skipped", reason=why, seconds=0) for v, why in runs]
    assert Result(id="TC_X_01_CS", title="", runs=tuple(runs)).reason.splitlines() == [
        "[cable=socket] no EV",
        "[scenario=local] no reader",
    ]
