"""The commands of `StationHandle` that take several steps, for a driver of your own.

Each gives a generator. It yields a `Call`, `ReadStation` or `ReadTransaction`; `send` it the
answer, until it returns its result. `ids` supplies numbers that the station has not had before.
`remote_start(authorize=True)` first yields an `Authorize`.
"""

from ocpp_tx.csms.commands.local_list import replace_local_list, update_local_list
from ocpp_tx.csms.commands.password_change import change_password
from ocpp_tx.csms.commands.procedure import Authorize, Call, ReadStation, ReadTransaction
from ocpp_tx.csms.commands.remote_control import remote_start, remote_stop, trigger
from ocpp_tx.csms.commands.results import LocalListUpdate, RemoteStart, RemoteStop, Report
from ocpp_tx.csms.commands.variables import (
    get_base_report,
    get_report,
    get_variables,
    set_variables,
)

__all__ = [
    "Authorize",
    "Call",
    "LocalListUpdate",
    "ReadStation",
    "ReadTransaction",
    "RemoteStart",
    "RemoteStop",
    "Report",
    "change_password",
    "get_base_report",
    "get_report",
    "get_variables",
    "remote_start",
    "remote_stop",
    "replace_local_list",
    "set_variables",
    "trigger",
    "update_local_list",
]
