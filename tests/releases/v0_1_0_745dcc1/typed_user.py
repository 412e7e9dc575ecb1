"""A user's program, for `mypy --strict` alone: every `match` is exhaustive, every reply exact."""

from datetime import datetime
from decimal import Decimal
from typing import assert_never, assert_type

import ocpp_tx
from ocpp_tx import csms, station
from ocpp_tx import messages as m
from ocpp_tx.transport import Hardware, Station, StationHandle, run_station


def station_effect(effect: station.Effect) -> None:
    match effect:
        case station.Persist() | station.Send() | station.Connect() | station.Disconnect():
            pass
        case station.RequestReceived() | station.CallFinished():
            pass
        case station.AllowEnergy(evse_id) | station.SuspendEnergy(evse_id):
            assert_type(evse_id, int)
        case station.Lock() | station.Unlock() | station.SignReading():
            pass
        case station.Reset() | station.SetClock():
            pass
        case _ if isinstance(effect, station.Notice):
            pass
        case _:
            assert_never(effect)


def csms_effect(effect: csms.Effect) -> None:
    match effect:
        case csms.Persist() | csms.Send() | csms.Disconnect() | csms.CallFinished():
            pass
        case csms.AuthorizationRequested() | csms.RegistrationRequested() | csms.RequestReceived():
            pass
        case csms.RecallRequested() | csms.TokenUsersRequested():
            pass
        case _ if isinstance(effect, csms.Notice):
            pass
        case _:
            assert_never(effect)


async def replies(charger: Station, handle: StationHandle) -> None:
    assert_type(await charger.call(m.HeartbeatRequest()), m.HeartbeatResponse)
    assert_type(await handle.call(m.ClearCacheRequest()), m.ClearCacheResponse)


def transfer(charger: Station, request: m.DataTransferRequest) -> m.DataTransferResponse:
    charger.after_reply(lambda: charger.call(request))
    return m.DataTransferResponse(status=m.DataTransferStatus.ACCEPTED)


async def charger_with_its_own_features(board: Hardware) -> None:
    brightness = station.VariableDefinition("Display.Brightness", m.DataKind.INTEGER, 80)
    config = station.Config(vendor_variables=[brightness])
    async with run_station(
        "ws://127.0.0.1/CS1", config, hardware=board, handlers={m.DataTransferRequest: transfer}
    ) as charger:
        assert_type(charger, Station)


def front_door() -> None:
    assert_type(ocpp_tx.Ledger(), csms.Ledger)
    assert_type(ocpp_tx.PostgresStore(""), ocpp_tx.storage.PostgresStore)
    assert_type(ocpp_tx.__version__, str)
    _ = ocpp_tx.no_such_name  # type: ignore[attr-defined]


def lists_and_whole_numbers(now: datetime, evse_ids: list[int]) -> None:
    reading = m.MeterValue(sampled_value=[m.SampledValue(value=7)], timestamp=now)
    assert_type(reading.sampled_value, tuple[m.SampledValue, ...])
    assert_type(reading.sampled_value[0].value, Decimal)
    m.IdTokenInfo(status=m.AuthorizationStatus.ACCEPTED, evse_id=evse_ids)
    m.TransactionEventResponse(total_cost=3)
    m.MeterValue(sampled_value=[7], timestamp=now)  # type: ignore[list-item]
    station.MeterRead(1, [m.SampledValue(value=1000)])
    station.MasterPassChosen(evse_ids)
