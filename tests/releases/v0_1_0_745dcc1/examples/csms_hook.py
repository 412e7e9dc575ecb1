"""A conformance hook that runs `ocpp-tx csms` and operates it through its standard input.

    ocpp-tx conformance TC_C TC_E TC_F TC_G --csms ws://127.0.0.1:9000/CS1 \\
        --hook "python examples/csms_hook.py 9000"

For another backend, replace `command_for` and `Backend` with calls to its own API.
"""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

TOKENS = Path(__file__).with_name("conformance_tokens.csv")
PROFILE_IDS = {"ChargingStationMaxProfile": 1, "TxDefaultProfile": 2, "TxProfile": 3}
ids = count(1)


def command_for(step, details):
    """The console line that takes this step, or None."""
    station, evse_id = details["station_id"], details.get("evse_id")

    def call(action, **payload):
        return f'call "{station}" {action} {json.dumps(present(**payload))}'

    match step:
        case "trigger":
            return f'trigger "{station}" {details["message"]} {evse_id or ""}'
        case "clear_cache":
            return call("ClearCache")
        case "get_transaction_status":
            return call("GetTransactionStatus", transactionId=details.get("transaction_id"))
        case "remote_start" | "remote_start_with_limit":
            own = {"purpose": "TxProfile", "profile_id": PROFILE_IDS["TxProfile"], "stack_level": 0}
            token = {"idToken": details["id_token"], "type": details["type"]}
            return call(
                "RequestStartTransaction",
                idToken=token,
                evseId=evse_id,
                remoteStartId=next(ids),
                chargingProfile=profile(details | own) if "limit" in details else None,
            )
        case "remote_stop":
            return call("RequestStopTransaction", transactionId=details["transaction_id"])
        case "unlock":
            return call("UnlockConnector", evseId=evse_id, connectorId=details["connector_id"])
        case "change_availability":
            evse = present(id=evse_id, connectorId=details.get("connector_id")) or None
            return call("ChangeAvailability", operationalStatus=details["status"], evse=evse)
        case "set_charging_profile":
            return call("SetChargingProfile", evseId=evse_id, chargingProfile=profile(details))
        case "set_limit":
            purpose = "TxDefaultProfile" if evse_id else "ChargingStationMaxProfile"
            purpose = "TxProfile" if "transaction_id" in details else purpose
            limit = profile(details | {"purpose": purpose, "profile_id": PROFILE_IDS[purpose]})
            return call("SetChargingProfile", evseId=evse_id or 0, chargingProfile=limit)
        case "get_charging_profiles":
            wanted = present(
                chargingProfileId=[details["profile_id"]] if "profile_id" in details else None,
                chargingLimitSource=[details["source"]] if "source" in details else None,
            )
            return call(
                "GetChargingProfiles",
                requestId=next(ids),
                evseId=evse_id,
                chargingProfile=wanted | criteria(details),
            )
        case "clear_charging_profiles":
            return call(
                "ClearChargingProfile",
                chargingProfileId=details.get("profile_id"),
                chargingProfileCriteria=criteria(details) | present(evseId=evse_id) or None,
            )
        case "get_composite_schedule":
            asked = {"duration": details["duration"], "chargingRateUnit": details["unit"]}
            return call("GetCompositeSchedule", evseId=evse_id, **asked)
    return None


def criteria(details):
    return present(
        chargingProfilePurpose=details.get("purpose"), stackLevel=details.get("stack_level")
    )


def profile(details):
    now, kind = datetime.now(UTC).replace(microsecond=0), details.get("kind", "Absolute")
    period = present(startPeriod=0, limit=details["limit"], numberPhases=details.get("phases"))
    schedule = present(
        id=1,
        startSchedule=None if kind == "Relative" else now.isoformat(),
        duration=details.get("duration"),
        chargingRateUnit=details["unit"],
        chargingSchedulePeriod=[period],
    )
    valid_for = details.get("valid_for")
    return criteria(details) | present(
        id=details["profile_id"],
        chargingProfileKind=kind,
        recurrencyKind=details.get("recurrency"),
        validFrom=valid_for and now.isoformat(),
        validTo=valid_for and (now + timedelta(seconds=valid_for)).isoformat(),
        transactionId=details.get("transaction_id"),
        chargingSchedule=[schedule],
    )


def present(**members):
    return {name: value for name, value in members.items() if value is not None}


class Backend:
    def __init__(self, port):
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "ocpp_tx",
                "csms",
                "--quiet",
                "--port",
                port,
                "--tokens",
                TOKENS,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        print(self._process.stderr.readline(), end="", file=sys.stderr)  # "listening on ..."

    def send(self, command):
        print(command, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def stop(self):
        self._process.terminate()
        print(self._process.communicate()[1], end="", file=sys.stderr)


def take(step, details, backend):
    if step == "start_backend":
        return {}  # It was started before the first step was read.
    command = command_for(step, details)
    if command is None:
        return {"skip": "this hook has no command for it"}
    outcome = backend.send(command)
    return {"skip": outcome["error"]} if "error" in outcome else {}


def main(port):
    backend = Backend(port)
    try:
        for line in sys.stdin:
            request = json.loads(line)
            print(json.dumps(take(request["step"], request["details"], backend)), flush=True)
    finally:
        backend.stop()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: csms_hook.py PORT")
    main(sys.argv[1])
