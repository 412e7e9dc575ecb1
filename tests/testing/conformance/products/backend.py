"""Backends on the `ocpp` package, written from Parts 2 and 4. They use nothing of this library."""

import asyncio
import json
import secrets
from dataclasses import dataclass
from datetime import timedelta
from itertools import count

from ocpp.routing import after, on
from ocpp.v201 import ChargePoint, call, call_result

OPTIONAL_STEPS = frozenset(
    {"hold_next_boot", "get_transaction_status", "unlock", "get_report", "set_tariff"}
    | {"get_local_list_version", "reserve", "cancel_reservation", "update_cost"}
)


@dataclass(frozen=True)
class Model:
    lacks: frozenset = frozenset()
    answer_delay: float = 0.0
    onboards: bool = False
    """Holds a new station Pending while it reads it, and asks more after every boot."""
    items_per_request: int = 4


# Only what Part 5 makes mandatory. It reads and sets one variable at a time.
BARE = Model(lacks=OPTIONAL_STEPS, items_per_request=1)
# Slow, and full of calls of its own.
NOSY = Model(answer_delay=2.0, onboards=True)


def token_of(entry):
    return {"id_token": entry["id_token"], "type": entry["type"]}


def info_of(entry):
    group = entry.get("group") and {"id_token": entry["group"], "type": "Central"}
    return {"status": entry["status"], "group_id_token": group}


def evse_of(evse_id, connector_id=None):
    return evse_id and {"id": evse_id, "connector_id": connector_id}


def named(entry):
    return {
        "component": {"name": entry["component"], "evse": evse_of(entry.get("evse_id"))},
        "variable": {"name": entry["variable"], "instance": entry.get("instance")},
    }


def shown(item, **more):
    name = {"component": item["component"]["name"], "variable": item["variable"]["name"]}
    return name | {"evse_id": item["component"].get("evse", {}).get("id")} | more


class Session(ChargePoint):
    def __init__(self, backend, connection):
        super().__init__("CS1", connection)
        self.backend, self.connection = backend, connection

    async def route_message(self, text):
        kind, id, *rest = json.loads(text)
        if kind == 2:
            await asyncio.sleep(self.backend.model.answer_delay)
        if (
            kind == 2
            and not self.backend.accepted
            and rest[0] not in ("BootNotification", "NotifyReport")
        ):
            await self.connection.send(json.dumps([4, id, "SecurityError", "", {}]))  # B02.FR.09
        else:
            await super().route_message(text)

    @on("BootNotification")
    def boot(self, **_):
        backend = self.backend
        status = backend.held_boots.pop() if backend.held_boots else "Accepted"
        backend.accepted = status == "Accepted"
        return call_result.BootNotification(backend.timestamp(), 240, status)

    @after("BootNotification")
    async def read_station(self, **_):
        backend = self.backend
        if backend.model.onboards and backend.accepted:
            await backend.ask(call.GetLocalListVersion())
            item = named({"component": "OCPPCommCtrlr", "variable": "HeartbeatInterval"})
            await backend.ask(call.SetVariables([item | {"attribute_value": "240"}]))
        elif backend.is_new:
            backend.is_new = False
            await backend.get_base_report("FullInventory")
            await backend.ask(call.TriggerMessage("BootNotification"))

    @on("Heartbeat")
    def heartbeat(self, **_):
        return call_result.Heartbeat(self.backend.timestamp())

    @on("Authorize")
    def authorize(self, id_token, **_):
        return call_result.Authorize(self.backend.verdict(id_token))

    @on("TransactionEvent")
    def transaction_event(self, id_token=None, **_):
        return call_result.TransactionEvent(
            id_token_info=id_token and self.backend.verdict(id_token),
            total_cost=2.5 if self.backend.has_tariff else None,
        )

    @on("NotifyReport")
    def report(self, report_data=(), tbc=False, **_):
        self.backend.reported += [
            shown(
                item,
                value=item["variable_attribute"][0]["value"],
                instance=item["variable"].get("instance"),
            )
            for item in report_data
        ]
        if not tbc:
            self.backend.report_complete.set()
        return call_result.NotifyReport()

    @on("DataTransfer")
    def data_transfer(self, **_):
        return call_result.DataTransfer("Rejected")

    @on("NotifyEvent")
    def notify_event(self, event_data, **_):
        self.backend.event_ids += [event["event_id"] for event in event_data]
        return call_result.NotifyEvent()

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("MeterValues")
    def meter_values(self, **_):
        return call_result.MeterValues()

    @on("LogStatusNotification")
    def log_status(self, **_):
        return call_result.LogStatusNotification()

    @on("FirmwareStatusNotification")
    def firmware_status(self, **_):
        return call_result.FirmwareStatusNotification()

    @on("SecurityEventNotification")
    def security_event(self, **_):
        return call_result.SecurityEventNotification()

    @on("ReservationStatusUpdate")
    def reservation_status(self, **_):
        return call_result.ReservationStatusUpdate()


class Backend:
    """Serves one station. The methods after `operate` are the operator's steps."""

    def __init__(self, model, clock, password=None):
        self.model, self.clock = model, clock
        self.password = self._first_password = password
        self.is_new, self.accepted, self.has_tariff = model.onboards, False, False
        self.held_boots = ["Pending"] if model.onboards else []
        self.tokens, self.reported, self.event_ids = {}, [], []
        self.report_complete = asyncio.Event()
        self._ids = count(100)

    async def serve(self, connection):
        self.session = Session(self, connection)
        await self.session.start()

    def timestamp(self, seconds=0):
        return (self.clock() + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")

    def verdict(self, token):
        return self.tokens.get(token["id_token"], {"status": "Unknown"})

    async def ask(self, request):
        session = self.session
        await asyncio.sleep(self.model.answer_delay)
        try:
            return await session.call(request)
        except (OSError, TimeoutError):  # The station has gone.
            return None

    async def operate(self, step, details):
        """Take an operator's step, or raise `NotImplementedError`."""
        if step in self.model.lacks or not hasattr(self, step):
            raise NotImplementedError("this backend cannot")
        return await getattr(self, step)(**{k: v for k, v in details.items() if k != "station_id"})

    async def know_tokens(self, tokens):
        self.tokens |= {entry["id_token"]: info_of(entry) for entry in tokens}

    async def hold_next_boot(self, status):
        self.held_boots.append(status)

    async def set_tariff(self):
        self.has_tariff = True

    async def restore_password(self):
        self.password = self._first_password

    async def update_firmware(self, retrieve_in=0, install_in=None, **firmware):
        firmware["retrieve_date_time"] = self.timestamp(retrieve_in)
        firmware["install_date_time"] = install_in and self.timestamp(install_in)
        await self.ask(call.UpdateFirmware(next(self._ids), firmware))

    async def change_password(self):
        new = secrets.token_hex(10)
        item = {"component": "SecurityCtrlr", "variable": "BasicAuthPassword", "value": new}
        if (await self.set_variables([item]))[0]["status"] == "Accepted":
            self.password = new

    def _parts(self, items):
        size = self.model.items_per_request
        return [items[first : first + size] for first in range(0, len(items), size)]

    async def get_variables(self, variables):
        results = []
        for part in self._parts([named(entry) for entry in variables]):
            results += (await self.ask(call.GetVariables(part))).get_variable_result
        return [shown(result, value=result.get("attribute_value")) for result in results]

    async def set_variables(self, variables):
        results = []
        for part in self._parts([named(v) | {"attribute_value": v["value"]} for v in variables]):
            results += (await self.ask(call.SetVariables(part))).set_variable_result
        return [shown(result, status=result["attribute_status"]) for result in results]

    async def get_base_report(self, report_base):
        self.reported, self.report_complete = [], asyncio.Event()
        await self.ask(call.GetBaseReport(next(self._ids), report_base))
        await self.report_complete.wait()
        return self.reported

    async def get_report(self, criteria, variables):
        wanted = [named(entry) for entry in variables]
        await self.ask(
            call.GetReport(next(self._ids), component_variable=wanted, component_criteria=criteria)
        )

    async def reset(self, type, evse_id=None):
        await self.ask(call.Reset(type, evse_id=evse_id))

    async def set_network_profile(self, slot, url, interface, message_timeout, security_profile):
        profile = {"ocpp_version": "OCPP20", "ocpp_transport": "JSON", "ocpp_csms_url": url}
        profile |= {"ocpp_interface": interface, "message_timeout": message_timeout}
        await self.ask(
            call.SetNetworkProfile(slot, profile | {"security_profile": security_profile})
        )

    async def clear_cache(self):
        await self.ask(call.ClearCache())

    async def _send_list(self, kind, entries):
        """It keeps count of the versions by itself."""
        await self.ask(call.SendLocalList(next(self._ids), kind, entries or None))

    async def replace_local_list(self, tokens, kind="Full"):
        await self._send_list(
            kind, [{"id_token": token_of(e), "id_token_info": info_of(e)} for e in tokens]
        )

    async def add_to_local_list(self, tokens):
        if "get_local_list_version" not in self.model.lacks:
            await self.get_local_list_version()
        await self.replace_local_list(tokens, "Differential")

    async def remove_from_local_list(self, tokens):
        await self._send_list("Differential", [{"id_token": token_of(entry)} for entry in tokens])

    async def get_local_list_version(self):
        await self.ask(call.GetLocalListVersion())

    async def get_transaction_status(self, transaction_id=None):
        await self.ask(call.GetTransactionStatus(transaction_id))

    async def remote_start(self, evse_id, **token):
        await self.ask(call.RequestStartTransaction(token, next(self._ids), evse_id=evse_id))

    async def remote_stop(self, transaction_id, evse_id):
        await self.ask(call.RequestStopTransaction(transaction_id))

    async def unlock(self, evse_id, connector_id):
        await self.ask(call.UnlockConnector(evse_id, connector_id))

    async def trigger(self, message, evse_id=None):
        connector_id = 1 if message == "StatusNotification" else None  # F06.FR.13
        await self.ask(call.TriggerMessage(message, evse=evse_of(evse_id, connector_id)))

    async def change_availability(self, status, evse_id=None, connector_id=None):
        await self.ask(call.ChangeAvailability(status, evse=evse_of(evse_id, connector_id)))

    async def reserve(self, seconds, evse_id=None, connector_type=None, group=None, **token):
        await self.ask(
            call.ReserveNow(
                next(self._ids),
                self.timestamp(seconds),
                token,
                connector_type=connector_type,
                evse_id=evse_id,
                group_id_token=group and {"id_token": group, "type": "Central"},
            )
        )

    async def cancel_reservation(self, reservation_id):
        await self.ask(call.CancelReservation(reservation_id))
