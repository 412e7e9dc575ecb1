"""Two nodes on one store, and another maker's station that answers from a table."""

import json
from contextlib import asynccontextmanager, suppress
from itertools import count

import anyio

from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import LinkClosed
from tests.transport.csms.peer import site

ACCEPTED = {"status": "Accepted"}
LOST = None


class Pretender:
    """`replies` maps an action to a payload, an error code, LOST, or a function of the request."""

    def __init__(self, nodes, name="CS1"):
        self.nodes, self.name = nodes, name
        self.replies, self.variables, self.asked = {}, {}, []
        self.link = None
        self._ids, self._answers = count(), {}

    async def connect(self, node=0):
        self.link = (await self.nodes[node].connect(self.name)).link
        self.nodes[node].tasks.start_soon(self._listen, self.link)

    async def hang_up(self):
        await self.link.close()

    async def boot(self, node=0, version="1"):
        await self.connect(node)
        about = {"model": "M", "vendorName": "V", "firmwareVersion": version}
        await self.call("BootNotification", {"reason": "PowerUp", "chargingStation": about})

    async def call(self, action, payload):
        await self.link.send(json.dumps([2, key := str(next(self._ids)), action, payload]))
        while key not in self._answers:
            await anyio.sleep(0.01)
        return self._answers.pop(key)

    def soon(self, action, payload):
        async def send(link):
            with suppress(LinkClosed):
                await link.send(json.dumps([2, f"s{next(self._ids)}", action, payload]))

        self.nodes[0].tasks.start_soon(send, self.link)

    def requests(self, action):
        return [request for asked, request in self.asked if asked == action]

    async def until_asked(self, action):
        while not self.requests(action):
            await anyio.sleep(0.05)
        return self.requests(action)[-1]

    async def _listen(self, link):
        with suppress(LinkClosed):
            while True:
                kind, key, *rest = json.loads(await link.receive())
                if kind != 2:
                    self._answers[key] = rest[0]
                    continue
                self.asked.append((action := rest[0], request := rest[1]))
                own = {"GetVariables": self._get, "SetVariables": self._set}
                reply = (own | self.replies).get(action, "NotImplemented")
                reply = reply(request) if callable(reply) else reply
                if reply is not LOST:
                    frame = [4, key, reply, "", {}] if type(reply) is str else [3, key, reply]
                    await link.send(json.dumps(frame))

    def _get(self, request):
        [item] = request["getVariableData"]
        value = self.variables.get(item["variable"]["name"])
        found = {"attributeStatus": "Accepted", "attributeValue": value}
        result = {"attributeStatus": "UnknownVariable"} if value is None else found
        return {"getVariableResult": [item | result]}

    def _set(self, request):
        [item] = request["setVariableData"]
        known = (name := item["variable"]["name"]) in self.variables
        if known:
            self.variables[name] = item["attributeValue"]
        result = {"component": item["component"], "variable": item["variable"]}
        result["attributeStatus"] = "Accepted" if known else "UnknownVariable"
        return {"setVariableResult": [result]}


@asynccontextmanager
async def two_nodes(store=None, **options):
    """The station, booted at node 0, and its handle on node 1."""
    store = store or MemoryStore()
    async with site(store=store, **options) as first, site(store=store, **options) as second:
        station = Pretender([first, second])
        await station.boot()
        yield station, second.csms.station("CS1")


def hold_profiles(station, **variables):
    """Give the station smart charging. Returns the SetChargingProfiles that it holds, by id."""
    held = {}

    def take(request):
        held[request["chargingProfile"]["id"]] = request
        return ACCEPTED

    def clear(request):
        return {"status": "Accepted" if held.pop(request["chargingProfileId"], 0) else "Unknown"}

    def report(request):
        parts = []
        for left, each in reversed([*enumerate(held.values())]):
            part = {"requestId": request["requestId"], "chargingLimitSource": "CSO"}
            part |= {"evseId": each["evseId"], "chargingProfile": [each["chargingProfile"]]}
            parts.append(part | {"tbc": left > 0})
        station.nodes[0].tasks.start_soon(send_reports, parts)
        return ACCEPTED if held else {"status": "NoProfiles"}

    async def send_reports(parts):
        for part in parts:
            station.soon("ReportChargingProfiles", part)
            await anyio.sleep(0.01)

    station.variables |= {"RateUnit": "A,W", "ProfileStackLevel": "8"} | variables
    station.replies |= {
        "SetChargingProfile": take,
        "ClearChargingProfile": clear,
        "GetChargingProfiles": report,
    }
    return held


def limit_in(request):
    [schedule] = request["chargingProfile"]["chargingSchedule"]
    return schedule["chargingSchedulePeriod"][0]["limit"], schedule["chargingRateUnit"]
