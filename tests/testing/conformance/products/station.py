"""A station on the `ocpp` package, written from Parts 2 and 4. It uses nothing of this library."""

import asyncio
from itertools import count

from ocpp.exceptions import OCPPError
from ocpp.v201 import call

from tests.testing.conformance.products.outlet import Outlet, key, same_token
from tests.testing.conformance.products.station_handlers import Handlers
from tests.testing.conformance.products.station_models import device_model

BUTTON_TOKEN = {"id_token": "", "type": "NoAuthorization"}


class Station:
    """`dial(password)` gives a connection with `send`, `recv` and `close`, or raises `OSError`.

    The connection raises `OSError` once it is closed. `clock()` gives the date and time.
    """

    handlers = Handlers

    def __init__(self, model, dial, clock):
        self.model, self.clock, self._dial = model, clock, dial
        self.time = asyncio.get_running_loop().time
        self.variables = device_model(model)
        self.outlets = [Outlet(self, id) for id in range(1, len(model.evses) + 1)]
        self.events, self.inoperative, self.scheduled = [], set(), set()
        self.link = self._firmware = None
        self._event_ids, self._jobs = count(1), set()
        self.power_on("PowerUp")

    def value(self, name):
        variable = self.variables.get((name, ()))
        return variable and variable.value

    def flag(self, name):
        return self.value(name) == "true"

    def number(self, name):
        return int(self.value(name))

    def points(self, end):
        return self._points[end]

    def timestamp(self):
        return self.clock().isoformat(timespec="milliseconds")

    def start(self, job):
        task = asyncio.create_task(job)
        self._jobs.add(task)
        task.add_done_callback(self._jobs.discard)

    # Power and the link

    def power_on(self, reason):
        self.boot_reason, self.registration, self.reset_when_idle = reason, None, False
        self.cache, self.local_list, self.list_version = {}, {}, 0  # in volatile memory
        self._points = {
            end: set(self.value(f"TxCtrlr.Tx{end}Point").split(",")) for end in ("Start", "Stop")
        }
        self._reported = {}
        self._firmware = asyncio.create_task(self._stay_connected())

    def power_off(self):
        self._firmware.cancel()

    async def reboot(self, reason):
        await asyncio.sleep(1)
        while self.events and self.link:  # B12.FR.04
            await asyncio.sleep(0.5)
        self.power_off()
        await asyncio.sleep(8)
        self.power_on(reason)

    async def _stay_connected(self):
        failures, lost_at = 0, self.time()
        while True:
            try:
                connection = await self._dial(self.value("SecurityCtrlr.BasicAuthPassword"))
            except OSError:
                failures = min(failures + 1, self.number("OCPPCommCtrlr.RetryBackOffRepeatTimes"))
            else:
                if self.time() - lost_at > self.number("OCPPCommCtrlr.OfflineThreshold"):
                    self._reported = {}  # B04.FR.01
                await self._converse(connection)
                failures, lost_at = 0, self.time()
            await asyncio.sleep(self.number("OCPPCommCtrlr.RetryBackOffWaitMinimum") * 2**failures)

    async def _converse(self, connection):
        self.link, self.connection = self.handlers(self, connection), connection
        self.outbox, self._queued = asyncio.Queue(), asyncio.Event()
        self.boot_triggered = asyncio.Event()
        try:
            async with asyncio.TaskGroup() as tasks:
                for task in (self.link.start(), self._send_others(), self._register(tasks)):
                    tasks.create_task(task)
        except* OSError:
            pass
        finally:
            self.link = None
            for event in self.events:
                event.offline = True  # E11.FR.07
            await connection.close()

    async def call(self, request):
        await asyncio.sleep(self.model.call_delay)
        return await self.link.call(request, suppress=False)

    async def _register(self, tasks):
        booting = self.registration != "Accepted"
        while self.registration != "Accepted":
            station = {"model": "Other", "vendor_name": "Example"}
            reply = await self.call(call.BootNotification(station, self.boot_reason))
            self.registration, self._heartbeat_interval = reply.status, reply.interval
            if reply.status != "Accepted":
                try:
                    await asyncio.wait_for(self.boot_triggered.wait(), reply.interval)
                    self.boot_reason = "Triggered"
                except TimeoutError:
                    pass
        self.changed()
        for kind in ("SettingSystemTime", "StartupOfTheDevice") if booting else ():
            self.tell(call.SecurityEventNotification(kind, self.timestamp()))
        tasks.create_task(self._send_events())
        tasks.create_task(self._send_aligned_readings())
        while True:
            await asyncio.sleep(self._heartbeat_interval)
            self.tell(call.Heartbeat())

    def tell(self, request):
        if self.link:
            self.outbox.put_nowait(request)

    async def _send_others(self):
        while True:
            await self.call(await self.outbox.get())

    async def _send_aligned_readings(self):
        while True:
            self.interval_changed = asyncio.Event()
            interval = self.number("AlignedDataCtrlr.Interval")
            left = interval - (self.clock().timestamp() + 0.001) % interval if interval else None
            try:
                await asyncio.wait_for(self.interval_changed.wait(), left and left + 0.001)
            except TimeoutError:
                for outlet in self.outlets:
                    self.tell(call.MeterValues(outlet.id, [outlet.reading("Sample.Clock")]))

    def queue_event(self, **members):
        self.events.append(call.TransactionEvent(offline=None if self.link else True, **members))
        if self.link:
            self._queued.set()

    async def _send_events(self):
        if "newest_first" in self.model.options:
            self.events.reverse()
        while True:
            while self.events:
                await self._deliver(self.events[0])
                del self.events[0]
            self._queued.clear()
            await self._queued.wait()

    async def _deliver(self, event):
        attempts = self.number("OCPPCommCtrlr.MessageAttempts[TransactionEvent]")
        interval = self.number("OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]")
        for sent in range(1, attempts + 1):
            try:
                reply = await self.call(event)
            except (OCPPError, TimeoutError):
                await asyncio.sleep(interval * sent if sent < attempts else 0)  # E13.FR.03
                continue
            if event.id_token and reply.id_token_info:
                self._remember(event.id_token, reply.id_token_info)
                outlet = self.outlet_of(event.transaction_info["transaction_id"])
                if outlet and outlet.token and reply.id_token_info["status"] != "Accepted":
                    outlet.refuse()
            return

    def outlet_of(self, transaction_id):
        running = {
            outlet.transaction["id"]: outlet for outlet in self.outlets if outlet.transaction
        }
        return running.get(transaction_id)

    # Availability

    def connectors(self, scope=()):
        return [
            (evse, connector)
            for evse, kinds in enumerate(self.model.evses, 1)
            for connector in range(1, len(kinds) + 1)
            if (evse, connector)[: len(scope)] == scope
        ]

    def busy(self, scope):
        return any(self.outlets[evse - 1].transaction for evse, _ in self.connectors(scope))

    def status(self, place):
        outlet = self.outlets[place[0] - 1]
        closed = self.inoperative if outlet.transaction else self.inoperative | self.scheduled
        if any(place[: len(scope)] == scope for scope in closed):
            return "Unavailable"
        if outlet.reservation:
            return "Reserved"
        return "Occupied" if outlet.cable_in and outlet.connector == place[1] else "Available"

    def changed(self, *, repeat=()):
        for scope in [scope for scope in self.scheduled if not self.busy(scope)]:
            self.scheduled.remove(scope)
            self.inoperative.add(scope)
        if self.reset_when_idle and not self.busy(()):
            self.reset_when_idle = False
            self.start(self.reboot("ScheduledReset"))
        for place in self.connectors() if self.link and self.registration == "Accepted" else ():
            if (status := self.status(place)) != self._reported.get(place) or place in repeat:
                self._reported[place] = status
                self.tell(self._status_report(place, status))

    def _status_report(self, place, status):
        if "notify_event" not in self.model.options:
            return call.StatusNotification(self.timestamp(), status, *place)
        event = {
            "event_id": next(self._event_ids),
            "timestamp": self.timestamp(),
            "trigger": "Delta",
            "actual_value": status,
            "event_notification_type": "HardWiredNotification",
            "component": {"name": "Connector", "evse": {"id": place[0], "connector_id": place[1]}},
            "variable": {"name": "AvailabilityState"},
        }
        return call.NotifyEvent(self.timestamp(), 0, [event])

    def end_reservation(self, outlet, reservation, why=None):
        if reservation and outlet.reservation is reservation:
            outlet.reservation = None
            self.changed()
            if why:
                self.tell(call.ReservationStatusUpdate(reservation["id"], why))

    # Tokens

    def _remember(self, token, info):
        if self.flag("AuthCacheCtrlr.Enabled"):
            self.cache[key(token)] = info

    async def _verdict(self, token, *, trust_memory):
        """The IdTokenInfo of a token that is accepted, else None."""
        if token == BUTTON_TOKEN or self.value("AuthCtrlr.Enabled") == "false":
            return {"status": "Accepted"}
        known = self.flag("LocalAuthListCtrlr.Enabled") and self.local_list.get(key(token))
        info = known or (self.flag("AuthCacheCtrlr.Enabled") and self.cache.get(key(token)))
        if not (trust_memory and info and info["status"] == "Accepted"):
            if not self.link:
                return None
            info = (await self.call(call.Authorize(token))).id_token_info
            self._remember(token, info)
        return info if info["status"] == "Accepted" else None

    async def start_for(self, outlet, token, remote_start_id=None):
        switch = "LocalPreAuthorize" if self.link else "LocalAuthorizeOffline"
        if remote_start_id is not None and not self.flag("AuthCtrlr.AuthorizeRemoteStart"):
            outlet.authorize(token, None, remote_start_id)
            return
        info = await self._verdict(token, trust_memory=self.flag(f"AuthCtrlr.{switch}"))
        if info and self.may_use(outlet, token, info.get("group_id_token")):
            outlet.authorize(token, info.get("group_id_token"), remote_start_id)

    def may_use(self, outlet, token, group):
        held = outlet.reservation
        return not held or same_token(held["token"], token) or same_token(held["group"], group)

    async def _presented(self, outlet, token):
        if outlet.token is None and outlet.locked and same_token(outlet.owner, token):
            outlet.locked = False
        elif outlet.token is None:
            await self.start_for(outlet, token)
        elif same_token(outlet.token, token) or (
            (info := await self._verdict(token, trust_memory=True))
            and same_token(outlet.group, info.get("group_id_token"))
        ):
            outlet.stop("StopAuthorized", "Local", token)

    def operate(self, step, details):
        """Take an operator's step, or raise `NotImplementedError`."""
        outlet = self.outlets[details["evse"] - 1]
        match step:
            case "plug" | "plug_ev_side":
                outlet.plug(details["connector"])
            case "unplug" | "unplug_ev_side":
                outlet.unplug(both_ends=step == "unplug")
            case "present_token" if not self.model.settings:
                token = {"id_token": details["token"], "type": details["type"]}
                self.start(self._presented(outlet, token))
            case "press_start" if outlet.token is None:
                self.start(self.start_for(outlet, BUTTON_TOKEN))
            case "press_stop":
                if outlet.token:
                    outlet.stop("StopAuthorized", "Local")
            case "ev_suspend" | "ev_resume":
                outlet.set_ev_ready(step == "ev_resume")
            case "power_off":
                self.power_off()
            case "power_on":
                asyncio.get_running_loop().call_later(8, self.power_on, "PowerUp")
            case "energy_offered":
                return outlet.relay
            case "cable_locked" if "lock" in self.model.options:
                return outlet.locked
            case _:
                raise NotImplementedError("this rig cannot")
        return None
