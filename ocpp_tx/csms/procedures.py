"""The commands of `StationHandle` that take several steps, for a driver of your own.

Each gives a generator. It yields a `Call`, `ReadStation` or `ReadTransaction`; `send` it the
answer, until it returns its result. `ids` supplies numbers that the station has not had before.
`remote_start(authorize=True)` first yields an `Authorize`. Those that update or move a station
also yield `Observe`.
"""

from ocpp_tx.csms.commands.charging_profiles import (
    clear_charging_profiles,
    get_charging_profiles,
    get_composite_schedule,
    set_charging_profile,
)
from ocpp_tx.csms.commands.firmware_update import follow_firmware, update_firmware
from ocpp_tx.csms.commands.limits import lift_limit, lift_schedule, set_limit, set_schedule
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
    ProfileReport,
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
    "ProfileReport",
    "ReadStation",
    "ReadTransaction",
    "RemoteStart",
    "RemoteStop",
    "Report",
    "change_password",
    "clear_charging_profiles",
    "follow_firmware",
    "get_base_report",
    "get_charging_profiles",
    "get_composite_schedule",
    "get_report",
    "get_variables",
    "lift_limit",
    "lift_schedule",
    "move",
    "remote_start",
    "remote_stop",
    "replace_local_list",
    "set_charging_profile",
    "set_limit",
    "set_network_priority",
    "set_network_profile",
    "set_schedule",
    "set_variables",
    "trigger",
    "update_firmware",
    "update_local_list",
]
