"""What the examples of the machine's findings have in common."""

from ocpp_tx import station
from ocpp_tx.testing import (
    Simulation,
)

TWO_CABLES = [station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)] * 2)]


def charging(variables, **options):
    sim = Simulation(station.Config(variables=variables, **options), tokens=["CARD"])
    sim.plug()
    sim.swipe("CARD")
    return sim


def bills(sim):
    records = [each.record for each in sim.transactions]
    return [(r.id_token and r.id_token.id_token, r.energy.wh, r.energy.quality) for r in records]
