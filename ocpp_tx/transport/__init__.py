"""anyio drivers for both roles, over WebSockets or any other link.
They carry inputs to the reducers and perform their effects, and hold no OCPP rule.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ocpp_tx.csms.commands.results import (
    LocalListUpdate,
    RemoteStart,
    RemoteStop,
    Report,
    Reservation,
)
from ocpp_tx.transport.csms.csms import Csms
from ocpp_tx.transport.csms.hosting.records import Page
from ocpp_tx.transport.csms.hosting.station_handle import StationHandle
from ocpp_tx.transport.csms.listening.tls import server_tls
from ocpp_tx.transport.csms.logins.admission import AdmissionRefused
from ocpp_tx.transport.csms.logins.security import BasicAuth, ClientCertificates, Endpoint
from ocpp_tx.transport.csms.serve import serve_csms
from ocpp_tx.transport.csms.shared.metrics import Health, Metrics
from ocpp_tx.transport.csms.shared.notices import (
    ConnectionRefused,
    FrameSeen,
    LiveNotice,
    NoticesDropped,
    StationConnected,
    StationDisconnected,
    StationThrottled,
)
from ocpp_tx.transport.link import Link, LinkClosed, link_pair

_OF_THE_STATION = {"Hardware": "hardware", "Station": "driver", "run_station": "running"}

if TYPE_CHECKING:
    from ocpp_tx.transport.station.driver import Station
    from ocpp_tx.transport.station.hardware import Hardware
    from ocpp_tx.transport.station.running import run_station
else:

    def __getattr__(name):
        """Load the station on first use, so that a backend starts without it."""
        if name not in _OF_THE_STATION:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.station.{_OF_THE_STATION[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "AdmissionRefused",
    "BasicAuth",
    "ClientCertificates",
    "ConnectionRefused",
    "Csms",
    "Endpoint",
    "FrameSeen",
    "Hardware",
    "Health",
    "Link",
    "LinkClosed",
    "LiveNotice",
    "LocalListUpdate",
    "Metrics",
    "NoticesDropped",
    "Page",
    "RemoteStart",
    "RemoteStop",
    "Report",
    "Reservation",
    "Station",
    "StationConnected",
    "StationDisconnected",
    "StationHandle",
    "StationThrottled",
    "link_pair",
    "run_station",
    "serve_csms",
    "server_tls",
]
