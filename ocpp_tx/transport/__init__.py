"""anyio drivers for both roles, over WebSockets or any other link."""

from ocpp_tx.transport.backend.admission import AdmissionRefused, BasicAuth, ClientCertificates
from ocpp_tx.transport.backend.csms import Csms
from ocpp_tx.transport.backend.notices import (
    ConnectionRefused,
    FrameSeen,
    LiveNotice,
    NoticesDropped,
    StationConnected,
    StationDisconnected,
    StationThrottled,
)
from ocpp_tx.transport.backend.results import (
    LocalListUpdate,
    RemoteStart,
    RemoteStop,
    Report,
    Reservation,
)
from ocpp_tx.transport.backend.serve import serve_csms
from ocpp_tx.transport.backend.station_handle import StationHandle
from ocpp_tx.transport.backend.tls import server_tls
from ocpp_tx.transport.charger.driver import Station
from ocpp_tx.transport.charger.hardware import Hardware
from ocpp_tx.transport.charger.running import run_station
from ocpp_tx.transport.link import Link, LinkClosed, link_pair

__all__ = [
    "AdmissionRefused",
    "BasicAuth",
    "ClientCertificates",
    "ConnectionRefused",
    "Csms",
    "FrameSeen",
    "Hardware",
    "Link",
    "LinkClosed",
    "LiveNotice",
    "LocalListUpdate",
    "NoticesDropped",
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
