"""Stations of every build, with every start and stop point, whose meters always report."""

from ocpp_tx.station import Config, ConnectorConfig, EvseConfig
from ocpp_tx.station.points import STOPS_WHEN_ANY_CEASES, Point
from ocpp_tx.testing.fuzzing.choices import Choose

_START_POINTS = sorted(Point, key=lambda point: point != Point.POWER_PATH_CLOSED)
_STOP_POINTS = sorted(STOPS_WHEN_ANY_CEASES, key=lambda point: point != Point.EV_CONNECTED)

VARIABLES: dict[str, tuple[object, ...]] = {
    "TxCtrlr.EVConnectionTimeOut": (120, 10),
    "TxCtrlr.StopTxOnEVSideDisconnect": (True, False),
    "TxCtrlr.StopTxOnInvalidId": (True, False),
    "TxCtrlr.MaxEnergyOnInvalidId": (0, 50),
    "TxCtrlr.TxBeforeAcceptedEnabled": (True, True, False),
    "AuthCtrlr.Enabled": (True, True, True, True, True, False),
    "AuthCtrlr.AuthorizeRemoteStart": (False, True),
    "AuthCtrlr.LocalAuthorizeOffline": (True, False),
    "AuthCtrlr.LocalPreAuthorize": (False, True),
    "AuthCtrlr.OfflineTxForUnknownIdEnabled": (False, True),
    "AuthCtrlr.MasterPassGroupId": ("", "MASTERS"),
    "AuthCacheCtrlr.Enabled": (True, False),
    "AuthCacheCtrlr.LifeTime": (86400, 60),
    "SampledDataCtrlr.TxUpdatedInterval": (60, 20, 0),
    "SampledDataCtrlr.TxEndedInterval": (0, 45),
    "AlignedDataCtrlr.Interval": (0, 0, 300),
    "AlignedDataCtrlr.TxEndedInterval": (0, 0, 120),
    "OCPPCommCtrlr.MessageAttempts": (10, 2, 1),
    "OCPPCommCtrlr.MessageAttemptInterval": (30, 0, 5),
    "OCPPCommCtrlr.OfflineThreshold": (60, 3600),
    "OCPPCommCtrlr.QueueAllMessages": (False, True),
    "OCPPCommCtrlr.UnlockOnEVSideDisconnect": (True, False),
    "ClockCtrlr.TimeSource": ("Heartbeat", "Heartbeat", "NTP"),
}
"""The values that each variable may take. One that is listed twice is likelier."""


def choose_points(choose: Choose, *, signing_meter: bool = False) -> dict[str, object]:
    """Variables for one or two start points and stop points that a station accepts."""
    starts = [point for point in _START_POINTS if signing_meter or point != Point.DATA_SIGNED]
    start = {choose(starts) for _ in range(choose((1, 1, 2)))}
    stop = {choose(_STOP_POINTS) for _ in range(choose((1, 2)))}
    stop |= start & {Point.PARKING_BAY_OCCUPANCY}
    return {
        "TxCtrlr.TxStartPoint": ",".join(sorted(start)),
        "TxCtrlr.TxStopPoint": ",".join(sorted(stop)),
    }


def choose_config(choose: Choose) -> Config:
    evses = [
        EvseConfig(
            connectors=[
                ConnectorConfig(fixed_cable=choose((False, True))) for _ in range(choose((1, 1, 2)))
            ]
        )
        for _ in range(choose((1, 2, 2, 3)))
    ]
    signing_meter = choose((False, False, True))
    variables = choose_points(choose, signing_meter=signing_meter)
    variables |= {name: choose(values) for name, values in VARIABLES.items()}
    if signing_meter:
        variables["SampledDataCtrlr.SignReadings"] = choose((True, True, False))
    return Config(
        evses=evses,
        signing_meter=signing_meter,
        variables=variables,
        max_queued_messages=choose((10_000, 8)),
        max_ended_samples=choose((100, 2)),
        max_cache_entries=choose((10_000, 1)),
    )
