"""The commands of `StationHandle` that take several steps, for a driver of your own.

Each gives a generator. It yields a `Call`, `ReadStation` or `ReadTransaction`; `send` it the
answer, until it returns its result. `ids` supplies numbers that the station has not had before.
`remote_start(authorize=True)` first yields an `Authorize`. Those that update or move a station
also yield `Observe`.
"""

from ocpp_tx.csms.commands.firmware_update import follow_firmware, update_firmware
from ocpp_tx.csms.commands.local_list import replace_local_list, update_local_list
from ocpp_tx.csms.commands.moving import move, set_network_priority, set_network_profile
from ocpp_tx.csms.commands.password_change import change_password
from ocpp_tx.csms.commands.procedure import (
    Authorize,
    Call,
    Observation,
    Observe,
    ReadStation,
    ReadTransaction,
)
from ocpp_tx.csms.commands.remote_control import remote_start, remote_stop, trigger
from ocpp_tx.csms.commands.results import (
    FirmwareUpdate,
    LocalListUpdate,
    Move,
    RemoteStart,
    RemoteStop,
    Report,
)
from ocpp_tx.csms.commands.variables import (
    get_base_report,
    get_report,
    get_variables,
    set_variables,
)

__all__ = [
    "Authorize",
    "Call",
    "FirmwareUpdate",
    "LocalListUpdate",
    "Move",
    "Observation",
    "Observe",
    "ReadStation",
    "ReadTransaction",
    "RemoteStart",
    "RemoteStop",
    "Report",
    "change_password",
    "follow_firmware",
    "get_base_report",
    "get_report",
    "get_variables",
    "move",
    "remote_start",
    "remote_stop",
    "replace_local_list",
    "set_network_priority",
    "set_network_profile",
    "set_variables",
    "trigger",
    "update_firmware",
    "update_local_list",
]
