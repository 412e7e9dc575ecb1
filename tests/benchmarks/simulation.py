"""How fast virtual time passes for a station, its backend and the audit of their frames."""

from decimal import Decimal

from ocpp_tx import station
from ocpp_tx.testing.simulation.system import Simulation
from tests.benchmarks.figures import Row, cpu_seconds, medians

_HOUR = 3600
_CONFIG = station.Config(variables={"SampledDataCtrlr.TxUpdatedInterval": 60})


def run(quick):
    hours = 1 if quick else 6

    def charging():
        site = Simulation(_CONFIG, tokens=["CARD"])
        for _ in range(hours):
            site.plug()
            site.swipe("CARD")
            site.wait(_HOUR - 20)
            site.swipe("CARD")
            site.wait(10)
            site.unplug()
            site.wait(10)
        return site

    def charging_rate():
        seconds, site = cpu_seconds(charging)
        records = [transaction.record for transaction in site.transactions]
        assert [each.complete and len(each.events) >= 60 for each in records] == [True] * hours
        assert abs(sum(each.energy.wh for each in records) - site.meter_wh()) < Decimal(1)
        return hours / seconds

    def idle_rate():
        site = Simulation(_CONFIG)
        seconds, _ = cpu_seconds(site.wait, hours * 10 * _HOUR)
        assert str(site.exchange).count("Heartbeat") >= hours * 10
        return hours * 10 / seconds

    busy, idle = medians({"busy": charging_rate, "idle": idle_rate}, 1 if quick else 5).values()
    yield Row(
        "Simulated hours for each second of CPU: station, backend and audit",
        f"{busy:.1f} while charging with an event a minute; {idle:,.0f} idle",
    )
