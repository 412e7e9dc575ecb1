"""The station's reducer alone: no socket, no disk, no clock. A whole charge, offline.

python examples/station_reducer.py
"""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from ocpp_tx import station
from ocpp_tx.messages import IdToken, IdTokenKind, SampledValue

config = station.Config(
    evses=[station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)])],
    variables={"AuthCtrlr.OfflineTxForUnknownIdEnabled": True},
)
card = IdToken(id_token="04A1B2C3", type=IdTokenKind.ISO14443)
story: list[tuple[float, station.Input]] = [
    (0, station.PoweredOn(entropy=b"os.urandom(32) in real life")),
    (1, station.LinkDown()),
    (2, station.MeterRead(1, [SampledValue(value=Decimal(1000))])),
    (10, station.CablePlugged(1)),
    (15, station.TokenPresented(card)),
    (16, station.EnergyFlowing(1, True)),
    (3600, station.TokenPresented(card)),
    (3600, station.MeterRead(1, [SampledValue(value=Decimal(8500))])),
    (3600, station.EnergyFlowing(1, False)),
]

state = station.initial_state(config)
for seconds, event in story:
    now = station.Now(seconds, datetime(2030, 1, 2, tzinfo=UTC) + timedelta(seconds=seconds))
    step = station.reduce(state, event, now)
    state = step.state
    for effect in step.effects:
        match effect:
            case station.AllowEnergy() | station.SuspendEnergy():
                print(f"{seconds:>4} s  {effect}")
            case station.TransactionChanged(event=queued):
                readings = [int(each.sampled_value[0].value) for each in queued.meter_value or ()]
                print(f"{seconds:>4} s  {queued.event_type} ({queued.trigger_reason}) {readings}")
print(f"{state.queued_events} events wait for the CSMS")
