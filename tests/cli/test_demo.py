import re
import subprocess
from decimal import Decimal

from tests.cli.csms_process import OCPP_TX


def test_the_demo_tells_its_stories_and_bills_what_the_meter_counted():
    demo = subprocess.run([*OCPP_TX, "demo"], capture_output=True, text=True, timeout=120)
    assert (demo.returncode, demo.stderr) == (0, "")
    stories = [
        "TC_E_02_CSMS", "Started #0 (ChargingStateChanged, Charging", "the card is Accepted",
        "TC_F_24_CSMS", "StatusNotification of EVSE 1 connector 1", "Occupied",
        "draws 11000 W", "ChargingStationMaxProfile of 10", "Accepted", "draws 6900 W",
        "TC_E_29_CS", "ongoing: True, messages in queue: True", "offline)",
        "TC_E_16_CS", "the card is Invalid", "(Deauthorized, EVConnected, stopped: DeAuthorized",
    ]  # fmt: skip
    assert re.search(".*".join(map(re.escape, stories)), demo.stdout, re.DOTALL), demo.stdout
    ledger = demo.stdout.partition("The ledger")[2]
    billed = re.findall(r"([\d.]+)  exact +complete", ledger)
    assert len(billed) == 2
    assert sum(map(Decimal, billed)) == Decimal(re.search(r"counted ([\d.]+) Wh", ledger)[1])
