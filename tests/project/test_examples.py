"""The station's examples, each run as its docstring says."""

import json
import subprocess
import sys
from pathlib import Path

from tests.cli.csms_process import OCPP_TX, backend, running
from tests.releases.examples import each_version_of

EXAMPLES = Path(__file__).parents[2] / "examples"


def output(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def charge(port, cwd, example=EXAMPLES / "charger.py"):
    return output(sys.executable, example, f"ws://127.0.0.1:{port}/CS1", cwd=cwd)


@each_version_of("station_reducer.py")
def test_the_reducer_alone(example, tmp_path):
    assert output(sys.executable, example, cwd=tmp_path).splitlines() == [
        "   0 s  SuspendEnergy(evse_id=1)",
        "  15 s  Started (Authorized) [1000]",
        "  15 s  AllowEnergy(evse_id=1, connector_id=1)",
        "  16 s  Updated (ChargingStateChanged) []",
        "3600 s  SuspendEnergy(evse_id=1)",
        "3600 s  Ended (StopAuthorized) [1000, 8500]",
        "3 events wait for the CSMS",
    ]


@each_version_of("charger.py")
def test_the_charger_against_our_backend(example, tmp_path):
    with backend("--tokens", EXAMPLES / "tokens.csv", "--db", tmp_path / "csms.db") as process:
        assert charge(process.port, tmp_path, example).splitlines()[-1] == "Ended StopAuthorized"
        (billed,) = json.loads(
            output(*OCPP_TX, "transactions", "--db=csms.db", "--json", cwd=tmp_path)
        )
    assert (billed["energy_wh"], billed["complete"]) == ("7500", True)


@each_version_of("ledger_with_ocpp.py")
def test_the_ledger_behind_another_stack(example, tmp_path):
    command = [sys.executable, example, 0]
    with running(command, announces_on="stdout") as process:
        charge(process.port, tmp_path)
        assert process.stdout.readline() == "CS1: 7500 Wh, exact\n"


def test_the_threaded_charger_bills_its_healthy_meter_exactly(tmp_path):
    with backend("--tokens", EXAMPLES / "tokens.csv", "--db", tmp_path / "csms.db") as process:
        said = charge(process.port, tmp_path, EXAMPLES / "threaded_charger.py")
        listed = output(*OCPP_TX, "transactions", "--db=csms.db", "--json", cwd=tmp_path)
    assert said == "EVSE 2: the meter gives no values\n"
    bills = {bill["evse_id"]: bill for bill in json.loads(listed)}
    assert (bills[1]["energy_wh"], bills[1]["energy_quality"]) == ("3", "exact")
    assert bills[2]["complete"] and bills[2]["energy_quality"] != "exact"
