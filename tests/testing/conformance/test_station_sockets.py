"""Station cases over real sockets: our driver in this process, and a station that dials in."""

import json
import shlex
import subprocess
import sys

import pytest

from ocpp_tx.testing.conformance import OutsideStation, Skipped, run, select
from ocpp_tx.testing.conformance.station.benches.loopback import LoopbackBench
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from tests.releases.examples import each_version_of
from tests.testing.conformance.station_runs import case_named, check_frames, play


@pytest.mark.parametrize(
    ("id", "variant"),
    [
        ("TC_E_16_CS", Variant("PowerPathClosed", "Authorized", "socket", "local")),
        ("TC_E_29_CS", Variant("EVConnected", "EVConnected", "fixed", "remote")),
    ],
)
def test_over_loopback(id, variant):
    quick = Configured().quickened()
    check_frames(play(case_named(id), variant, bench=LoopbackBench, configured=quick))


@each_version_of("station_hook.py")
def test_the_command_against_our_station_as_another_process(example):
    hook = shlex.join([sys.executable, str(example)])
    cases = ["TC_E_28_CS", "TC_F_06_CS", "TC_F_20_CS", "TC_G_03_CS"]
    command = ["conformance", *cases, "--json", "--listen", "0", "--quick", "--hook", hook]
    done = subprocess.run(
        [sys.executable, "-m", "ocpp_tx", *command], capture_output=True, text=True, timeout=120
    )
    outcomes = {result["id"]: result["outcome"] for result in json.loads(done.stdout)}
    assert (done.returncode, outcomes) == (0, dict.fromkeys(cases, "passed")), done.stderr


class Rig(LoopbackBench):
    """Our station as a product with a mind of its own, dialling somebody else's port."""

    def __init__(self, url, build):
        super().__init__(build)
        self.elsewhere = url

    def dialling(self):
        return {"url": f"{self.elsewhere}/CS001"}


def test_a_station_with_read_only_points_runs_as_it_is_and_is_left_idle():
    points = {
        "TxCtrlr.TxStartPoint": "EVConnected,Authorized",
        "TxCtrlr.TxStopPoint": "EVConnected",
    }
    build = StationBuild(variables=points, read_only=tuple(points))

    def hook(step, details):
        if step != "prepare":
            return rig.act(step, details)
        if details["build"]["fixed_cable"] or details["build"]["signing_meter"]:
            raise Skipped("not this station")
        return None

    with OutsideStation(port=0, hook=hook, quick=True) as outside, Rig(outside.url, build) as rig:
        only_energy, charged = run(select("TC_E_02_CS", "TC_E_04_CS"), against=outside)
        assert not rig.observe("energy_offered", {"evse": 1})
        assert not rig.observe("cable_locked", {"evse": 1})
    assert only_energy.outcome == "skipped"
    assert any("TxStartPoint must be EnergyTransfer" in run.reason for run in only_energy.runs)
    assert charged.outcome == "passed", charged.reason
    assert charged.runs[-1].variant.startswith("start=EVConnected,Authorized stop=EVConnected")


def test_without_an_operator_only_the_cases_that_need_none_run():
    with OutsideStation(port=0, quick=True) as outside, Rig(outside.url, StationBuild()):
        cases = select("TC_E_34_CS", "TC_F_12_CS", "TC_G_20_CS", "TC_E_02_CSMS")
        results = list(run(cases, against=outside))
    assert [result.outcome for result in results] == ["passed", "passed", "skipped", "skipped"]
    assert "operator" in results[2].reason


def test_a_station_that_never_dials_gets_no_verdict():
    with (
        OutsideStation(port=0, quick=True, settings={"connect_timeout": 0.1}) as outside,
        pytest.raises(ConnectionError, match="no station connected"),
    ):
        list(run(select("TC_E_28_CS"), against=outside))
