"""The ways in which lawful chargers, vehicles and drivers differ.

A charge without traits is the plain one: a card starts it, a car takes 7.2 kW for an hour, and a
lifetime register is read in whole Wh every twenty minutes. Ended repeats the first reading.
"""

from collections.abc import Iterable, Mapping, Set
from enum import StrEnum
from typing import NamedTuple, TypeVar


class Trait(StrEnum):
    KWH = "readings in kWh"
    MULTIPLIER = "a multiplier"
    BARE_MULTIPLIER = "a multiplier without a unit"
    NEGATIVE_MULTIPLIER = "a negative multiplier"
    KWH_MULTIPLIER = "kWh with a multiplier"
    MIXED_UNITS = "units that differ between readings"
    FRACTIONS = "fractions of a Wh"
    COARSE = "steps of 100 Wh"
    FROM_ZERO = "a register that starts at 0"
    HUGE_REGISTER = "a register beyond 32 bits"
    DEFAULTS_LEFT_OUT = "defaults left out"
    DEFAULTS_SPELLED = "defaults spelled out"

    PHASES_AND_TOTAL = "phases beside their total"
    PHASES_ONLY = "phases without a total"
    PHASES_TO_NEUTRAL = "phases named L1-N to L3-N"
    ONE_PHASE = "a single phase"
    ROUNDED_APART = "phases rounded apart from their total"
    INLET_TOO = "a second meter at the inlet"
    EV_TOO = "the vehicle's own meter"
    INLET_ONLY = "no meter but the inlet's"
    EXPORT = "export and net registers"
    REACTIVE = "a reactive register"
    INTERVALS = "interval energy beside the register"
    INTERVALS_ONLY = "interval energy and no register"
    POWER = "power samples"
    POWER_RARELY = "rare power samples"
    POWER_AT_REST = "power sampled only while it is 0"
    ELECTRICS = "voltage and current"
    SOC = "state of charge"
    SIGNED = "signed readings"
    REVERSED = "samples in reverse order"
    SHUFFLED = "samples in any order"
    SPLIT_VALUES = "a meterValue for each measurand"
    SPLIT_EVENTS = "an event for each half of the measurands"

    FREQUENT = "frequent samples"
    DENSE = "dense samples"
    VERY_DENSE = "over a hundred samples"
    NO_SAMPLES = "no samples between the ends"
    ALIGNED = "clock-aligned readings"
    ALIGNED_APART = "clock-aligned readings in MeterValues"
    ALWAYS_READ = "a reading at each change of state"
    TRIGGERED = "a triggered reading"
    FIRST_AT_START = "Ended without the first reading"
    FIRST_IN_ENDED = "the first reading only in Ended"
    NO_ENDS = "no first or last reading"
    NO_METER = "no meter"
    HISTORY = "Ended with the history"
    NEWEST_FIRST = "Ended with the newest reading first"

    FROM_ONE = "numbering from 1"
    RUNS_ON = "numbering that runs on"
    HUGE_NUMBERS = "numbering near 2^31"
    NUMERIC_IDS = "numeric transaction ids"
    UUIDS = "UUIDs as transaction ids"
    LONG_IDS = "long transaction ids that differ at the end"
    REPEATS_FIELDS = "token and EVSE in every event"
    OPTIONAL_FIELDS = "optional fields and customData"
    SAME_SECOND = "events in the same second"
    MILLISECONDS = "milliseconds"
    LOCAL_TIME = "local time with an offset"
    SUMMER_TIME_ENDS = "an offset that changes"
    CLOCK_FORWARD = "a clock that is set forward"
    CLOCK_BACK = "a clock that is set back"
    CLOCK_FAR_BACK = "a clock that is set back to before the start"

    SLOW = "1.4 kW"
    THREE_PHASE = "22 kW"
    FAST = "150 kW"
    FASTER = "350 kW"
    TRUCK = "a truck at 1 MW"
    SHORT = "a stay of under a minute"
    OVERNIGHT = "a stay of 14 hours"
    DAYS = "a stay of three days"
    MIDNIGHT = "a stay over midnight"
    TAPERS = "power that tapers"
    THROTTLED = "power that is throttled"
    EV_PAUSES = "a pause by the vehicle"
    EVSE_PAUSES = "a pause by the charger"
    STARTS_LATE = "a late start"
    NO_ENERGY = "no energy"

    TOKEN_LATE = "the token named late"
    EVSE_LATE = "the EVSE named late"
    CONNECTOR_LATE = "the connector named late"
    PARKING = "a start on parking"
    FLOW_STARTS = "a start on energy transfer"
    REMOTE_START = "a remote start"
    CONTRACT = "a contract id for a token"
    LONG_TOKEN = "a token of 36 characters"
    MAC_ADDRESS = "a MAC address for a token"
    LEADING_ZEROS = "a card number with leading zeros"
    BUTTON = "a start button"
    NO_TOKEN = "no token"
    FIRST_CARD_REFUSED = "a refused card before the one that pays"
    CARD_STOPS = "a stop by card"
    OTHER_CARD_STOPS = "a stop by another card"
    MASTER_PASS = "a stop by master pass"
    REMOTE_STOP = "a remote stop"
    DEAUTHORIZED = "a stop by deauthorization"
    EMERGENCY = "an emergency stop"
    OTHER_REASON = "a rare stop reason"
    POWER_CUT = "a power cut"

    BESIDE = "another charge on another EVSE"
    FOLLOWS = "back to back on one EVSE"
    SAME_CARD = "the same card again"
    ELSEWHERE = "another station"
    SAME_ID_ELSEWHERE = "the same transaction id at another station"


T = Trait
Traits = frozenset[Trait]
V = TypeVar("V")
_ALL = tuple(Trait)


class Choice(NamedTuple):
    """Traits of which a charge has at most one. One that is listed twice is likelier."""

    plain: int
    """How many chances there are of having none."""
    among: tuple[Trait, ...]


def _one_of(plain: int, *among: Trait) -> Choice:
    return Choice(plain, among)


_UNITS = (
    T.KWH, T.KWH, T.MULTIPLIER, T.BARE_MULTIPLIER, T.NEGATIVE_MULTIPLIER, T.KWH_MULTIPLIER,
    T.MIXED_UNITS,
)  # fmt: skip
_PHASES = (T.PHASES_AND_TOTAL, T.PHASES_ONLY, T.PHASES_TO_NEUTRAL, T.ONE_PHASE)
PHASED = frozenset({*_PHASES, T.ROUNDED_APART})
DIRECT_CURRENT = frozenset({T.FAST, T.FASTER, T.TRUCK})
CLOCK_STEPS = frozenset({T.CLOCK_FORWARD, T.CLOCK_BACK, T.CLOCK_FAR_BACK})
TOKENLESS = frozenset({T.BUTTON, T.NO_TOKEN})
TOKEN_FORMS = (T.LEADING_ZEROS, T.MAC_ADDRESS, T.LONG_TOKEN, T.CONTRACT)
OF_TIME = CLOCK_STEPS | {
    T.SAME_SECOND, T.MILLISECONDS, T.LOCAL_TIME, T.SUMMER_TIME_ENDS, T.SHORT, T.OVERNIGHT, T.DAYS,
    T.MIDNIGHT,
}  # fmt: skip
"""They show in nothing but the timestamps."""

_METER = (
    _one_of(5, *_UNITS),
    _one_of(4, T.FRACTIONS, T.FRACTIONS, T.COARSE),
    _one_of(4, T.FROM_ZERO, T.FROM_ZERO, T.HUGE_REGISTER),
    _one_of(2, T.DEFAULTS_LEFT_OUT, T.DEFAULTS_SPELLED),
    _one_of(10, *_PHASES * 3, T.PHASES_AND_TOTAL, T.PHASES_ONLY, T.ROUNDED_APART),
    _one_of(28, *(T.INLET_TOO, T.EV_TOO) * 6, T.INLET_ONLY),
    _one_of(4, T.EXPORT, T.REACTIVE),
    _one_of(50, *(T.INTERVALS,) * 10, T.INTERVALS_ONLY),
    _one_of(4, T.POWER, T.POWER, T.POWER, T.POWER_RARELY, T.POWER_AT_REST),
    _one_of(6, T.ELECTRICS, T.SOC),
    _one_of(5, T.SIGNED),
    _one_of(2, T.REVERSED, T.SHUFFLED),
    _one_of(7, T.SPLIT_VALUES, T.SPLIT_VALUES, T.SPLIT_EVENTS),
    _one_of(70, *(T.FREQUENT,) * 80, *(T.DENSE,) * 10, *(T.NO_SAMPLES,) * 39, T.VERY_DENSE),
    _one_of(8, T.ALIGNED, T.ALIGNED_APART),
    _one_of(6, T.ALWAYS_READ, T.ALWAYS_READ, T.TRIGGERED),
    _one_of(20, *(T.FIRST_AT_START,) * 25, *(T.FIRST_IN_ENDED,) * 12, T.NO_ENDS, T.NO_METER),
    _one_of(3, T.HISTORY),
    _one_of(5, T.NEWEST_FIRST),
)
OF_THE_CHARGER = (
    *_METER,
    _one_of(3, T.FROM_ONE, T.RUNS_ON, T.RUNS_ON, T.HUGE_NUMBERS),
    _one_of(3, T.NUMERIC_IDS, T.UUIDS, T.LONG_IDS),
    _one_of(6, T.REPEATS_FIELDS),
    _one_of(5, T.OPTIONAL_FIELDS),
    _one_of(5, T.SAME_SECOND),
    _one_of(4, T.MILLISECONDS, T.LOCAL_TIME, T.SUMMER_TIME_ENDS),
    _one_of(4, T.SLOW, T.THREE_PHASE, T.FAST, T.FASTER, T.TRUCK),
)
"""The next charge on the same EVSE has these too."""
OF_THE_CHARGE = (
    _one_of(16, *sorted(CLOCK_STEPS)),
    _one_of(6, T.SHORT, T.OVERNIGHT, T.OVERNIGHT, T.DAYS),
    _one_of(7, T.MIDNIGHT),
    _one_of(3, T.TAPERS, T.THROTTLED),
    _one_of(8, *(T.EV_PAUSES, T.EVSE_PAUSES, T.STARTS_LATE) * 2, T.NO_ENERGY),
    _one_of(
        4, *(T.TOKEN_LATE, T.EVSE_LATE) * 3, T.PARKING, T.FLOW_STARTS, T.REMOTE_START, T.BUTTON,
        T.NO_TOKEN, T.FIRST_CARD_REFUSED, T.CONNECTOR_LATE,
    ),
    _one_of(6, *TOKEN_FORMS),
    _one_of(
        4, T.CARD_STOPS, T.CARD_STOPS, T.OTHER_CARD_STOPS, T.MASTER_PASS, T.REMOTE_STOP,
        T.DEAUTHORIZED, T.EMERGENCY, T.OTHER_REASON, T.POWER_CUT,
    ),
)  # fmt: skip
PLACES = _one_of(0, T.BESIDE, T.FOLLOWS, T.ELSEWHERE, T.SAME_ID_ELSEWHERE)
"""Where a charge is, seen from the one before it."""
OTHER_STATIONS = frozenset({T.ELSEWHERE, T.SAME_ID_ELSEWHERE})

WITHOUT_ENDS = frozenset({T.NO_ENDS, T.NO_METER, T.INTERVALS_ONLY})
"""The events hold no first and last reading of a register."""
OPEN_TO_READING = WITHOUT_ENDS | {T.INLET_ONLY, T.ROUNDED_APART}
"""OCPP does not settle the bill: two right backends may differ."""

_CHOICES = (*OF_THE_CHARGER, *OF_THE_CHARGE, PLACES)
_METERED = {trait for choice in _METER for trait in choice.among}
_NEVER_TOGETHER: tuple[tuple[Set[Trait], Set[Trait]], ...] = (
    *((set(choice.among), set(choice.among)) for choice in _CHOICES),
    (PHASED, DIRECT_CURRENT),
    ({T.ONE_PHASE}, {T.THREE_PHASE}),
    ({T.NO_METER}, _METERED),
    ({T.INTERVALS_ONLY}, PHASED | {T.INLET_TOO, T.EV_TOO, T.INLET_ONLY, T.EXPORT, T.SIGNED}),
    ({T.NO_ENDS}, {T.SIGNED, T.POWER_AT_REST}),
    ({T.NO_SAMPLES}, {T.POWER, T.POWER_RARELY, T.SPLIT_EVENTS, T.ALIGNED, T.ALWAYS_READ}),
    ({T.NO_ENERGY}, {T.TAPERS, T.THROTTLED, T.FLOW_STARTS}),
    ({T.STARTS_LATE}, {T.FLOW_STARTS}),
    ({T.SHORT}, {T.DENSE, T.VERY_DENSE, T.ALIGNED, T.ALIGNED_APART}),
    ({T.FOLLOWS}, {T.MIDNIGHT}),
    (TOKENLESS, {T.CARD_STOPS, T.OTHER_CARD_STOPS, T.DEAUTHORIZED, T.SAME_CARD}),
    (set(TOKEN_FORMS), TOKENLESS),
    ({T.CONTRACT, T.MAC_ADDRESS}, {T.CARD_STOPS}),
    ({T.NO_SAMPLES}, {T.TRIGGERED}),
)
_RIVALS = {
    trait: {
        rival
        for pair in _NEVER_TOGETHER
        for ours, theirs in (pair, pair[::-1])
        if trait in ours
        for rival in theirs
        if rival != trait
    }
    for trait in Trait
}


def compatible(wanted: Iterable[Trait]) -> Traits:
    """Those that fit with all that were kept before them."""
    kept: set[Trait] = set()
    for trait in wanted:
        if kept.isdisjoint(_RIVALS[trait]):
            kept.add(trait)
    return frozenset(kept)


def in_order(traits: Set[Trait]) -> list[Trait]:
    return [trait for trait in _ALL if trait in traits]


def pick(traits: Traits, table: Mapping[Trait, V], plain: V) -> V:
    """The table's entry for whichever of its traits the charge has."""
    return next((value for trait, value in table.items() if trait in traits), plain)
