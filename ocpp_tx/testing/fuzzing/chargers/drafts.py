"""A charge's events before they are written down. Each reading still knows its true value."""

from typing import Any, Literal

from attrs import Factory, define

from ocpp_tx.testing.fuzzing.chargers.traits import T, Traits, pick

Json = dict[str, Any]

BEGIN, END, PERIODIC = "Transaction.Begin", "Transaction.End", "Sample.Periodic"
STOLEN: Json = {"idToken": "STOLEN", "type": "ISO14443"}
"""The one card that a backend under test is taken to refuse."""
OTHER_CARDS = ("PARTNER", "MASTER")
"""Valid cards that only ever stop a charge."""
_TOKENS = {  # A backend may rightly strip the separators of an eMAID or a MAC, so these have none.
    T.CONTRACT: ("DE8AAC1234567{}", "eMAID"),
    T.LONG_TOKEN: ("7c9e6679-7425-40de-944b-e07fc1f90ae{}", "Local"),
    T.MAC_ADDRESS: ("021a2b3c4d5{}", "MacAddress"),
    T.LEADING_ZEROS: ("0004321{}", "ISO14443"),
}


def token_of(traits: Traits, driver: int) -> Json:
    """The valid token of driver 1, 2 or 3. Theirs differ in the last character alone."""
    text, kind = pick(traits, _TOKENS, ("CARD{}", "ISO14443"))
    return {"idToken": text.format(driver), "type": kind}


@define
class Reading:
    """One statement of the register. Energies are in mWh, and times in seconds from Started."""

    at: int
    true: int
    stated: int
    context: str | None
    watts: int | None
    """The power sample beside it."""
    flow: int
    """The true power."""
    told_at: int
    interval: int | None = None


@define
class Event:
    at: int
    trigger: str
    state: str | None = None
    token: Json | None = None
    evse: Literal["id", "connector"] | None = None
    """How much of the EVSE it names."""
    info: Json = Factory(dict)
    readings: list[Reading] = Factory(list)
    kind: str = "Updated"
    seq_no: int = 0
    half: int | None = None
    """Which half of the measurands it carries, if not all."""
    legible: bool = True
    """False once a fault has spoiled its readings beyond repair."""


@define
class Draft:
    traits: Traits
    events: list[Event]
    payer: str | None
    first: int
    last: int
    """The true register at either end."""
    ends: tuple[int, int]
    """When it was read there."""
    apart: list[Reading]
    """Those that travel in MeterValues."""
    boots_at: int | None
    register: Json = Factory(dict)
    """Fields that replace those of the register's samples."""

    def readings(self) -> list[Reading]:
        return [reading for event in self.events for reading in event.readings] + self.apart

    def of_kind(self, kind: str) -> Event | None:
        return next((event for event in self.events if event.kind == kind), None)


def resolution(traits: Traits) -> int:
    return pick(traits, {T.FRACTIONS: 1, T.COARSE: 100_000}, 1000)
