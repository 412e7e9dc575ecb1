"""How the other stations answer a backend. What has no handler gets the package's CALLERROR."""

import asyncio
import json
from datetime import datetime
from functools import partial

from ocpp import exceptions
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call, call_result

from tests.testing.conformance.products.outlet import key
from tests.testing.conformance.products.station_models import POINTS


def address(item):
    component, variable = item["component"], item["variable"]
    instance = f"[{variable['instance']}]" if "instance" in variable else ""
    return f"{component['name']}.{variable['name']}{instance}", scope_of(component.get("evse"))


def scope_of(evse):
    return tuple(evse[id] for id in ("id", "connector_id") if id in (evse or {}))


def report_item(name, place, variable):
    component, _, rest = name.partition(".")
    name, _, instance = rest.removesuffix("]").partition("[")
    evse = dict(zip(("id", "connector_id"), place, strict=False))
    value = None if variable.mutability == "WriteOnly" else variable.value
    return {
        "component": {"name": component, "evse": evse or None},
        "variable": {"name": name, "instance": instance or None},
        "variable_attribute": [{"value": value, "mutability": variable.mutability}],
        "variable_characteristics": {
            "data_type": variable.kind,
            "supports_monitoring": False,
            "values_list": variable.choices,
            "max_limit": 11_000 if name == "Power" else None,
        },
    }


class Handlers(ChargePoint):
    def __init__(self, station, connection):
        timeout = station.number("OCPPCommCtrlr.MessageTimeout[Default]")
        super().__init__("OTHER", connection, response_timeout=timeout)
        self.station = station

    async def route_message(self, text):
        kind, id, *_ = json.loads(text)
        if kind == 2:
            await asyncio.sleep(self.station.model.answer_delay)
        if kind == 2 and self.station.registration == "Rejected":  # B03.FR.08
            await self.station.connection.send(json.dumps([4, id, "SecurityError", "", {}]))
        else:
            await super().route_message(text)

    def _needs(self, option):
        if option not in self.station.model.options:
            raise exceptions.NotSupportedError

    def _result(self, item, attempt):
        name, place = address(item)
        kind = item.get("attribute_type", "Actual")
        result = {"component": item["component"], "variable": item["variable"]}
        components = {known.partition(".")[0] for known, _ in self.station.variables}
        if item["component"]["name"] not in components:
            status = "UnknownComponent"
        elif (name, place) not in self.station.variables:
            status = "UnknownVariable"
        elif kind != "Actual":
            status = "NotSupportedAttributeType"
        else:
            status = attempt(item, name, self.station.variables[name, place], result)
        return result | {"attribute_type": kind, "attribute_status": status}

    @on("GetVariables")
    def get_variables(self, get_variable_data, **_):
        def get(item, name, variable, result):
            if variable.mutability == "WriteOnly":
                return "Rejected"
            counted = name == "LocalAuthListCtrlr.Entries"
            result["attribute_value"] = (
                str(len(self.station.local_list)) if counted else variable.value
            )
            return "Accepted"

        return call_result.GetVariables([self._result(item, get) for item in get_variable_data])

    @on("SetVariables")
    def set_variables(self, set_variable_data, **_):
        def put(item, name, variable, result):
            if variable.mutability == "ReadOnly" or not variable.takes(item["attribute_value"]):
                return "Rejected"
            before, variable.value = variable.value, item["attribute_value"]
            if name == "SecurityCtrlr.BasicAuthPassword":
                self.station.start(self._hang_up())
            elif name == "AlignedDataCtrlr.Interval":
                self.station.interval_changed.set()
            return "RebootRequired" if name in POINTS and before != variable.value else "Accepted"

        return call_result.SetVariables([self._result(item, put) for item in set_variable_data])

    async def _hang_up(self):
        await asyncio.sleep(1)
        await self.station.connection.close()

    @on("GetBaseReport")
    def get_base_report(self, request_id, report_base, **_):
        if report_base == "SummaryInventory":
            return call_result.GetBaseReport("NotSupported")
        items = [
            report_item(name, place, variable)
            for (name, place), variable in self.station.variables.items()
            if report_base == "FullInventory" or variable.mutability != "ReadOnly"
        ]
        for seq_no, first in enumerate(range(0, len(items), 20)):
            part, more = items[first : first + 20], first + 20 < len(items)
            now = self.station.timestamp()
            self.station.tell(
                call.NotifyReport(request_id, now, seq_no, report_data=part, tbc=more)
            )
        return call_result.GetBaseReport("Accepted")

    @on("Reset")
    def reset(self, type, evse_id=None, **_):
        station, scope = self.station, () if evse_id is None else (evse_id,)
        if scope and "evse_reset" not in station.model.options:
            return call_result.Reset("Rejected")
        if type == "OnIdle" and station.busy(scope):
            station.reset_when_idle |= not scope
            return call_result.Reset("Scheduled")
        for outlet in station.outlets:
            if evse_id in (None, outlet.id):
                outlet.stop("ResetCommand", "ImmediateReset", force=True)
        if not scope:
            station.start(station.reboot("RemoteReset"))
        return call_result.Reset("Accepted")

    @on("ChangeAvailability")
    def change_availability(self, operational_status, evse=None, **_):
        station, scope, status = self.station, scope_of(evse), "Accepted"
        if operational_status == "Operative":
            station.inoperative.discard(scope)
            station.scheduled.discard(scope)
            station.changed()
            return call_result.ChangeAvailability(status)
        station.scheduled.add(scope)
        # Part 2 has only changes reported, and TC_G_13_CS wants a report all the same.
        station.changed(
            repeat=station.connectors() if scope == () and () in station.inoperative else ()
        )
        for outlet in station.outlets:
            if station.status((outlet.id, 1)) == "Unavailable":  # H01.FR.17
                station.end_reservation(outlet, outlet.reservation, "Removed")
        return call_result.ChangeAvailability("Scheduled" if station.busy(scope) else status)

    @on("RequestStartTransaction")
    def request_start(self, id_token, remote_start_id, evse_id=1, group_id_token=None, **_):
        station, outlet = self.station, self.station.outlets[evse_id - 1]
        if (
            station.registration != "Accepted"
            or outlet.token
            or not station.may_use(outlet, id_token, group_id_token)
        ):
            return call_result.RequestStartTransaction("Rejected")
        station.start(station.start_for(outlet, id_token, remote_start_id))
        running = outlet.transaction and outlet.transaction["id"]
        return call_result.RequestStartTransaction("Accepted", transaction_id=running)

    @on("RequestStopTransaction")
    def request_stop(self, transaction_id, **_):
        if outlet := self.station.outlet_of(transaction_id):
            outlet.stop("RemoteStop", "Remote")
        return call_result.RequestStopTransaction("Accepted" if outlet else "Rejected")

    @on("GetTransactionStatus")
    def transaction_status(self, transaction_id=None, **_):
        queued = [event.transaction_info["transaction_id"] for event in self.station.events]
        if transaction_id is None:
            return call_result.GetTransactionStatus(bool(queued))
        ongoing = self.station.outlet_of(transaction_id) is not None
        return call_result.GetTransactionStatus(transaction_id in queued, ongoing_indicator=ongoing)

    @on("UnlockConnector")
    def unlock(self, evse_id, connector_id, **_):
        self._needs("lock")
        if (evse_id, connector_id) not in self.station.connectors():
            return call_result.UnlockConnector("UnknownConnector")
        outlet = self.station.outlets[evse_id - 1]
        if outlet.token and outlet.transaction:
            return call_result.UnlockConnector("OngoingAuthorizedTransaction")
        outlet.locked = False
        return call_result.UnlockConnector("Unlocked")

    @on("TriggerMessage")
    def trigger(self, requested_message, evse=None, **_):
        station, status = self.station, "Accepted"
        outlets = [outlet for outlet in station.outlets if not evse or evse["id"] == outlet.id]
        match requested_message if "triggers" in station.model.options else None:
            case "BootNotification" if station.registration == "Accepted":
                status = "Rejected"
            case "BootNotification":
                station.boot_triggered.set()
            case "Heartbeat":
                station.tell(call.Heartbeat())
            case "FirmwareStatusNotification":
                station.tell(call.FirmwareStatusNotification("Idle"))
            case "StatusNotification":
                station.changed(repeat=station.connectors(scope_of(evse)))
            case "MeterValues":
                for outlet in outlets:
                    station.tell(call.MeterValues(outlet.id, [outlet.reading("Trigger")]))
            case "TransactionEvent":
                for outlet in filter(lambda outlet: outlet.transaction, outlets):
                    outlet.report("Trigger", "Trigger")
            case _:
                status = "NotImplemented"
        return call_result.TriggerMessage(status)

    @on("DataTransfer")
    def data_transfer(self, **_):
        return call_result.DataTransfer("UnknownVendorId")

    @on("ClearCache")
    def clear_cache(self, **_):
        self._needs("cache")
        if not self.station.flag("AuthCacheCtrlr.Enabled"):
            return call_result.ClearCache("Rejected")
        self.station.cache.clear()
        return call_result.ClearCache("Accepted")

    @on("GetLocalListVersion")
    def list_version(self, **_):
        enabled = self.station.flag("LocalAuthListCtrlr.Enabled")
        return call_result.GetLocalListVersion(self.station.list_version if enabled else 0)

    @on("SendLocalList")
    def send_list(self, version_number, update_type, local_authorization_list=(), **_):
        station = self.station
        if not station.flag("LocalAuthListCtrlr.Enabled"):
            return call_result.SendLocalList("Failed")
        if update_type == "Full":
            station.local_list.clear()
        elif version_number <= station.list_version:
            return call_result.SendLocalList("VersionMismatch")
        for entry in local_authorization_list:
            station.local_list.pop(key(entry["id_token"]), None)
            if "id_token_info" in entry:
                station.local_list[key(entry["id_token"])] = entry["id_token_info"]
        station.list_version = version_number
        return call_result.SendLocalList("Accepted")

    @on("ReserveNow")
    def reserve(self, id, expiry_date_time, id_token, evse_id=None, group_id_token=None, **_):
        self._needs("reservation")
        station = self.station
        if evse_id is None or not station.flag("ReservationCtrlr.Enabled"):
            return call_result.ReserveNow("Rejected")
        outlet = station.outlets[evse_id - 1]
        if station.status((evse_id, 1)) == "Unavailable":
            return call_result.ReserveNow("Unavailable")
        if outlet.cable_in or (outlet.reservation and outlet.reservation["id"] != id):
            return call_result.ReserveNow("Occupied")
        outlet.reservation = {"id": id, "token": id_token, "group": group_id_token}
        asyncio.get_running_loop().call_later(
            (datetime.fromisoformat(expiry_date_time) - station.clock()).total_seconds(),
            partial(station.end_reservation, outlet, outlet.reservation, "Expired"),
        )
        station.changed()
        return call_result.ReserveNow("Accepted")

    @on("CancelReservation")
    def cancel_reservation(self, reservation_id, **_):
        self._needs("reservation")
        for outlet in self.station.outlets:
            if outlet.reservation and outlet.reservation["id"] == reservation_id:
                self.station.end_reservation(outlet, outlet.reservation)
                return call_result.CancelReservation("Accepted")
        return call_result.CancelReservation("Rejected")
