"""What the examples of the machine's findings have in common."""

from ocpp_tx import station
from ocpp_tx.messages import IdToken, IdTokenInfo
from ocpp_tx.testing import Simulation

TWO_CABLES = [station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)] * 2)]
START, STOP = "TxCtrlr.TxStartPoint", "TxCtrlr.TxStopPoint"


def booted(variables=(), *, defects=(), meter_lag=0, **options):
    delays = station.Delays(meter_lag=meter_lag)
    config = station.Config(variables=dict(variables), delays=delays, **options)
    return Simulation(config, tokens=["CARD"], defects=defects)


def charging(variables=(), **options):
    sim = booted(variables, **options)
    sim.plug()
    sim.swipe("CARD")
    return sim


def vouched_for(name):
    """A card that needs no Authorize."""
    card = IdToken(id_token=name, type="ISO14443")
    return station.TokenPresented(card, verdict=IdTokenInfo(status="Accepted"))


def bills(sim):
    records = [each.record for each in sim.transactions]
    return [(r.id_token and r.id_token.id_token, r.energy.wh, r.energy.quality) for r in records]


def bills_after_unplugging(sim):
    sim.unplug()
    sim.wait(20)
    return bills(sim)


def one_exact_bill(sim):
    return [("CARD", sim.meter_wh(), "exact")]
