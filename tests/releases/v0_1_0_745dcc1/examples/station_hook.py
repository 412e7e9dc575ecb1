"""A conformance hook that runs `ocpp-tx station` and operates it through its standard input.

    ocpp-tx conformance TC_E TC_F TC_G --listen 0 --quick --hook "python examples/station_hook.py"

For another station, replace `Station` with whatever works your test rig.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

OBSERVATIONS = ("energy_offered", "energy_delivered", "cable_locked", "displayed", "evse_resets")
BEYOND_THE_COMMAND = ("evse_reset", "master_pass_ui", "unsupported", "read_only", "absent")


class CannotDo(Exception):
    pass


def arguments_for(url, build):
    """The command line of the station that a case asks for."""
    if lacking := [name for name in BEYOND_THE_COMMAND if build[name]]:
        raise CannotDo(f"ocpp-tx station has no flag for {', '.join(lacking)}")
    if "firmware" in build:
        raise CannotDo("ocpp-tx station checks no real signature")
    variables = {
        "SecurityCtrlr.BasicAuthPassword": build["password"],
        "OCPPCommCtrlr.MessageTimeout[Default]": 2,
        "OCPPCommCtrlr.RetryBackOffWaitMinimum": 1,
        "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
    } | build["variables"]
    if units := build.get("rate_units"):
        variables["SmartChargingCtrlr.RateUnit"] = ",".join(units)
    return [
        f"{url}/{build['identity']}",
        f"--evses={len(build['evses'])}",
        f"--connectors={max(map(len, build['evses']))}",
        *(["--fixed-cable"] if build["fixed_cable"] else []),
        *(["--signing-meter"] if build["signing_meter"] else []),
        *([f"--network-slots={build['network_slots']}"] if "network_slots" in build else []),
        *(["--smart-charging"] if units else []),
        *(f"--accept={action}" for action in build["host_actions"]),
        *(f"--set={name}={value}" for name, value in variables.items()),
    ]


class Station:
    def __init__(self, directory):
        self.directory, self.arguments, self.process = Path(directory), None, None
        self.plugged = set()

    def prepare(self, url, build):
        """Keep the station that is running, unless the case needs another."""
        arguments = arguments_for(url, build)
        if arguments != self.arguments:
            self.power_off()
            for file in self.directory.iterdir():
                file.unlink()
            self.arguments, self.plugged = arguments, set()
        self.power_on()

    def power_on(self):
        if self.process is None:
            database = f"--db={self.directory / 'station.db'}"
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ocpp_tx", "station", database, *self.arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            self.tell("observe", "energy_offered", {})  # It answers once it is up.

    def power_off(self):
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def tell(self, verb, step, details):
        if self.process is None:
            raise CannotDo("the simulated EV lives in the station's process, which is off")
        print(verb, step, json.dumps(details), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline() or '{"error": "the station has exited"}')
        if "error" in answer:
            raise CannotDo(answer["error"])
        return answer["result"]

    def take(self, step, details):
        match step:
            case "prepare":
                return self.prepare(details["url"], details["build"])
            case "power_off" if self.plugged:
                raise CannotDo("the simulated EV would not outlive the station's process")
            case "power_off":
                return self.power_off()
            case "power_on":
                return self.power_on()
            case "plug":
                self.plugged.add(details["evse"])
            case "unplug":
                self.plugged.discard(details["evse"])
        return self.tell("observe" if step in OBSERVATIONS else "act", step, details)


def main():
    with TemporaryDirectory() as directory:
        station = Station(directory)
        try:
            for line in sys.stdin:
                request = json.loads(line)
                try:
                    answer = {"result": station.take(request["step"], request["details"])}
                except CannotDo as reason:
                    answer = {"skip": str(reason)}
                print(json.dumps(answer), flush=True)
        finally:
            station.power_off()


if __name__ == "__main__":
    main()
