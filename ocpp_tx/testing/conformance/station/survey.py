"""Learning what someone else's station is like, from its device model and its status reports.

Nothing is judged here: a faulty report is for the cases about reports to find.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from attrs import frozen

from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.matching import Json, lookup, matches
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station.build import MOST_CONNECTORS, Unfit, Variant
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import POINTS, members, same_value

UNKNOWN_TYPE = "Unknown"
_DC_TYPES = ("cCCS1", "cCCS2", "cG105", "cGBT", "cChaoJi")
_TYPES_WITHOUT_LOCK = ("s309", "sBS1361", "sCEE")


@frozen(kw_only=True)
class Points:
    """TxStartPoint or TxStopPoint."""

    value: str
    read_only: bool
    choices: list[str]

    def allows(self, value: str) -> bool:
        if same_value(self.value, value):
            return True
        return not self.read_only and (not self.choices or set(members(value)) <= set(self.choices))


@frozen(kw_only=True)
class Survey:
    evses: tuple[tuple[str, ...], ...]
    """As in `StationBuild`. Empty if the station has shown no connector."""
    connector_type: str
    """Of the configured connector."""
    features: Mapping[str, bool]
    points: Mapping[str, Points]
    claims_password: bool
    latency: float
    """The seconds that the station takes to answer."""

    @property
    def has_socket(self) -> bool:
        """Beyond doubt. A type such as cType2 names a cable, but some sockets report it too."""
        locks = self.features.get("lock_component", False) and self.connector_type not in _DC_TYPES
        return locks or self.connector_type.startswith("s")

    def check(self, variant: Variant, allowed: Sequence[Variant]) -> None:
        """Raises `Unfit` if the device model rules out the points of one of a case's variants."""
        for field, points in self.points.items():
            wanted = getattr(variant, field)
            if wanted and not points.allows(wanted):
                limit = (
                    f"it is read-only and {points.value}"
                    if points.read_only
                    else f"it offers only {','.join(points.choices)}"
                )
                usual = dict.fromkeys(getattr(each, field).partition(",")[0] for each in allowed)
                reason = f"{POINTS[field]} must be {' or '.join(usual)}, but {limit}"
                raise Unfit(reason, field, points.allows)


def take_survey(t: StationTester) -> Survey:
    values, latencies = {}, []
    for field, name in POINTS.items():
        began = t.now()
        values[field] = t.value(name) or ""
        latencies.append(t.now() - began)
    inventory = Inventory(t)
    kind = inventory.value("Connector.ConnectorType", t.evse.json)
    return Survey(
        evses=_layout(t, inventory),
        connector_type=kind,
        features=_features(inventory, t.evse.id, kind),
        points={field: inventory.points(POINTS[field], value) for field, value in values.items()},
        claims_password=inventory.value("SecurityCtrlr.SecurityProfile") in ("1", "2"),
        latency=min(latencies),
    )


class Inventory:
    """As much of the FullInventory as the station gives."""

    def __init__(self, t: StationTester) -> None:
        self.items: list[Json] = []
        self.complete = False
        ours = {"requestId": fresh_number()}
        with suppress(Failed):
            t.call("GetBaseReport", ours | {"reportBase": "FullInventory"}, {"status": "Accepted"})
            while not self.complete:
                part = t.expect_among("NotifyReport", ours).payload
                if isinstance(items := part.get("reportData"), list):
                    self.items += items
                self.complete = not part.get("tbc")

    def find(self, name: str, evse: Json | None = None) -> Json:
        component, variable = name.split(".")
        pattern: Json = {"component.name": component, "variable.name": variable}
        pattern |= {"component.evse": evse} if evse else {}
        return next((item for item in self.items if matches(pattern, item)), {})

    def value(self, name: str, evse: Json | None = None) -> str:
        return str(lookup(self.find(name, evse), "variableAttribute[0].value", ""))

    def points(self, name: str, value: str) -> Points:
        item = self.find(name)
        return Points(
            value=",".join(members(value)),
            read_only=lookup(item, "variableAttribute[0].mutability") == "ReadOnly",
            choices=members(str(lookup(item, "variableCharacteristics.valuesList", ""))),
        )


def _layout(t: StationTester, inventory: Inventory) -> tuple[tuple[str, ...], ...]:
    """Both sources count, so that a case notices a connector that either leaves out."""
    shown = [*t.statuses, *(report.connector for report in t.reports)]
    for item in inventory.items:
        shown.append(
            (lookup(item, "component.evse.id"), lookup(item, "component.evse.connectorId"))
        )
    shown = [
        place
        for place in shown
        if all(type(id) is int and 0 < id <= MOST_CONNECTORS for id in place)
    ]
    counts = t.configured.connectors or [
        max((connector for evse, connector in shown if evse == id), default=1)
        for id in range(1, max((evse for evse, _ in shown), default=0) + 1)
    ]
    return tuple(
        tuple(
            inventory.value("Connector.ConnectorType", {"id": evse, "connectorId": connector})
            or UNKNOWN_TYPE
            for connector in range(1, count + 1)
        )
        for evse, count in enumerate(counts, 1)
    )


def _features(inventory: Inventory, evse_id: int, connector_type: str) -> dict[str, bool]:
    """Only what is certain: an optional variable that is absent proves nothing."""
    found: dict[str, bool] = {}
    lock = {"component.name": "ConnectorPlugRetentionLock"}
    if any(matches(lock, item) for item in inventory.items):
        found |= {"lock_component": True, "connector_lock": True}
    elif inventory.complete:
        found["lock_component"] = False
        if connector_type.startswith(_TYPES_WITHOUT_LOCK):
            found["connector_lock"] = False
    if connector_type in _DC_TYPES:
        found["basic_signalling"] = False
    if same_value(inventory.value("EVSE.AllowReset", {"id": evse_id}), "true"):  # B11.FR.10
        found["evse_reset"] = True
    if (smart := inventory.value("SmartChargingCtrlr.Available").lower()) in ("true", "false"):
        found["smart_charging"] = smart == "true"
    meters = (inventory.value(f"{kind}DataCtrlr.Available") for kind in ("Sampled", "Aligned"))
    if all(same_value(available, "false") for available in meters):
        found["energy_meter"] = False
    return found
