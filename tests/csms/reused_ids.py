"""Charges that share one transaction id, and single charges that only look as if they did."""

from datetime import UTC, datetime

from tests.csms.frames import token
from tests.csms.ledger.events import BEGIN, END, NOON, payload, sample, taken

UNSET = (datetime(1970, 1, 1, tzinfo=UTC) - NOON).total_seconds() / 60
"""The minute at which a clock that nobody has set begins."""

KINDS = {"S": ("Started", BEGIN), "U": ("Updated", None), "E": ("Ended", END)}


def sent(name, wh, minute, card=None, **fields):
    kind, context = KINDS[name[0]]
    readings = () if wh is None else (sample(wh, context),)
    fields |= {"idToken": card and token(card), "evse": {"id": 1}}
    return payload(kind, int(name[1:]), *readings, minute=minute, transaction="1", **fields)


def swiped(name, minute, card):
    return sent(name, None, minute, card) | {"triggerReason": "Authorized"}


def charge(card, minute, *readings, first=0):
    """An event each half hour."""
    names = ["S", *"U" * (len(readings) - 2), "E"]
    return [
        sent(f"{name}{first + n}", wh, minute + 30 * n, card if n == 0 else None)
        for n, (name, wh) in enumerate(zip(names, readings, strict=True))
    ]


ANN, BEN = charge("ANN", 0, 1000, 3000, 5000), charge("BEN", 300, 5000, 8000, 12000)

# The events of each charge. With a clock that runs on, any order of arrival will do.
IN_ANY_ORDER = {
    "another card": [ANN, BEN],
    "only the ends": [charge("ANN", 0, 1000, 5000), charge("BEN", 300, 5000, 12000)],
    "the same card": [ANN, charge("ANN", 300, 5000, 8000, 12000)],
    "no card": [charge(None, 0, 1000, 3000, 5000), charge(None, 300, 5000, 8000, 12000)],
    "back to back": [ANN, charge("BEN", 61, 5000, 8000, 12000)],
    "a register for each": [charge("ANN", 0, 0, 2000, 4000), charge("ANN", 300, 0, 2000, 4000)],
    "no readings": [charge("ANN", 0, None, None), charge("BEN", 300, None, None)],
    "numbering goes on": [ANN, charge("BEN", 300, 5000, 8000, 12000, first=3)],
    "the second is longer": [ANN, charge("BEN", 300, 5000, 6000, 7000, 8000, 12000)],
    "the first never ended": [ANN[:2], BEN],
    "the second never ended": [ANN, BEN[:2]],
    "the first Started is lost": [ANN[1:], BEN],
    "the second Started is lost": [ANN, BEN[1:]],
    "three uses": [ANN, BEN, charge("CY", 900, 12000, 12500, 13000)],
}
IN_ORDER = {
    "an unset clock": [
        charge("ANN", UNSET + 5, 1000, 3000, 5000),
        charge("BEN", UNSET + 2, 5000, 8000, 12000),
        charge("BEN", UNSET + 3, 12000, 12500, 13000),
    ],
    "an unset clock, never ended": [
        charge("ANN", UNSET + 5, 1000, 3000, 5000)[:2],
        charge("ANN", UNSET + 2, 5000, 8000, 12000),
    ],
    "a clock that is unset the second time": [ANN, charge("BEN", UNSET, 5000, 8000, 12000)],
    "a clock that begins anew": [ANN, charge("BEN", 0, 5000, 8000, 12000)],
    "a clock that begins earlier": [ANN, charge("ANN", -5, 5000, 8000, 12000)],
    "a clock that steps back into the first": [
        charge("ANN", 0, 1000, 2000, 3000, 5000),
        [BEN[0], sent("U1", 8000, 20), sent("U2", None, 45), sent("E3", 12000, 200)],
    ],
    "a clock that steps back to before the first": [
        ANN,
        [BEN[0], sent("U1", 6000, 310), sent("U2", 8000, -200), sent("E3", 12000, -150)],
    ],
    "a card that is shown after plugging in, soon after a boot": [
        [sent("S0", 1000, 0), swiped("U1", 1, "ANN"), sent("U2", 5000, 60)],
        [sent("S0", 5000, 65), swiped("U1", 66, "BEN"), sent("E2", 12000, 160)],
    ],
    "a last reading that lacks a phase": [
        [*charge("ANN", 0, 1000, 5000, 5000, 5000)[:3], sent("E3", 3500, 90)],
        [BEN[0] | {"triggerReason": "Authorized"}, *BEN[1:]],
    ],
    "a card, after a charge without one, and its Started is lost": [
        charge(None, 0, 1000, 3000, 5000),
        [swiped("U1", 300, "BEN"), BEN[2]],
    ],
    "seconds apart": [
        [sent("S0", 1000, 0, "ANN"), sent("E1", 1500, 1 / 60)],
        [sent("S0", 1500, 2 / 60, "BEN"), sent("E1", 2000, 3 / 60)],
    ],
    "forty uses": [charge("ANN", 100 * n, 900 * n + 1, 900 * n + 901) for n in range(40)],
}
# The clock is unset, or steps back to before Started, beside another fault.
SET_BACK = {
    "a false first reading": [
        [sent("S0", 742_000, 0), sent("U1", 2000, 9), sent("U2", 3000, -70), sent("E3", 4000, -60)]
    ],
    "every number is 0": [
        [
            sent("S0", 0, 0),
            swiped("U0", 1, "STOLEN"),
            swiped("U0", 2, "ANN"),
            sent("U0", 2000, 9, "ANN"),
            sent("U0", 3000, -70, "ANN"),
            sent("E0", 4000, -60, "ANN"),
        ]
    ],
    "the numbering restarts": [
        [sent("S0", 0, 0), sent("U1", 900, 9), sent("U0", 2000, 19), sent("E1", 4000, -60)]
    ],
    "an id whose first use had no clock": [charge("ANN", UNSET, 1000, 3000, 5000), BEN],
    "an id that is used again": [
        charge("ANN", 0, 0, 2000, 4000),
        [sent("S0", 0, 600, "ANN"), sent("U1", 400, 601), sent("E2", 1000, 540)],
    ],
}


def listing(event, minute, reading):
    return event | {"meterValue": [taken(minute, reading), *event["meterValue"]]}


def arriving(order, *charges):
    """The order names each event by its charge's letter and its place there."""
    return [charges["ab".index(each[0])][int(each[1])] for each in order.split()], charges


NO_CLOCK = charge("ANN", UNSET, 1000, 3000, 5000)
# The events as they arrive, and the charges that they are of.
AS_THEY_ARRIVE = {
    "the clock is unset the second time, and each register starts at 0": arriving(
        "a0 a1 a2 a3 a4 b5 b3 b6 b0 b4 b2 b1",
        charge("ANN", 0, None, None, 55_000, 55_000, 55_000),
        charge("BEN", UNSET, None, None, None, 11_000, 11_000, None, 22_000),
    ),
    "the clock was unset the first time, and the second comes backwards": arriving(
        "a0 a1 a2 b3 b2 b1 b0",
        charge("ANN", UNSET, None, 1000, 1000, 1000)[:3],
        charge("BEN", 0, None, 18_000, 25_000, 35_000),
    ),
    "only the second Started has an unset clock, and comes last": arriving(
        "a0 a1 a2 a3 a4 b3 b2 b1 b0",
        charge("ANN", 0, None, 16_000, None, 34_000, 52_258),
        [sent("S0", 52_258, UNSET, "BEN"), *charge("BEN", 300, 0, 52_290, 52_321, 52_353)[1:]],
    ),
    "an Updated without a reading comes before its Started": arriving(
        "a0 a1 a2 b1 b0 b2", NO_CLOCK, charge("BEN", 300, 5000, None, 12000)
    ),
    "an Ended comes first, after a charge without a clock": arriving(
        "a0 a1 a2 b3 b2 b1 b0", NO_CLOCK, charge("BEN", 300, 5000, 6000, 8000, 12000)
    ),
    "an Ended completes the charge before, whose clock was unset": arriving(
        "a0 a1 b2 b1 b0", [NO_CLOCK[0], ANN[1]], BEN
    ),
    "a clock that stands where the charge before began": arriving(
        "a0 a1 a2 b0 b1 b2 b3",
        charge("ANN", 0, 0, 6000, 9000),
        [sent("S0", 0, 0, "BEN"), sent("U1", 2000, 0), sent("U2", 3000, 0), sent("E3", 4000, 0)],
    ),
    "the same, and the first card was shown after plugging in": arriving(
        "a0 a1 a2 b0 b1 b2 b3",
        [sent("S0", 0, 0), swiped("U1", 1, "ANN"), sent("E2", 9000, 60)],
        [sent("S0", None, 0, "BEN"), sent("U1", 0, 0), sent("U2", 3000, 0), sent("E3", 4000, 0)],
    ),
    "the clock leaps before the first Ended": arriving(
        "a0 a1 a2 b0 b1 b2 b3",
        [sent("S0", 90_000, 0, "ANN"), sent("U1", None, 30), sent("E2", 5000, 10**7)],
        charge("BEN", 300, None, 5000, 8000, 12000),
    ),
    "the first charge's last reading is in the wrong unit": arriving(
        "a0 a1 a2 a3 b1 b0", charge("ANN", 0, 1000, 3000, 5000, 5_000_000), BEN[:2]
    ),
    "an Updated trails the second, and the first has a gap": arriving(
        "a0 a1 b0 b1 b2 b3",
        charge("ANN", 0, 0, 4000, 9000)[::2],
        [*charge("BEN", 300, 0, 2000, 4000), sent("U3", 4000, 360.5)],
    ),
    "a first reading near 0, after a charge from 0": arriving(
        "a0 a1 b0 b1", charge(None, 0, 0, 22_000), charge("BEN", 300, 22, 25_000)
    ),
    "every number is 0, and another card follows a step of the clock": arriving(
        "a0 a1 a2 a3",
        [sent("S0", 0, 0), swiped("U0", 1, "STOLEN"), swiped("U0", 62, "ANN"), sent("E0", 900, 70)],
    ),
    "Ended lists a reading from before the clock was set back": arriving(
        "a3 a2 a1 a0",
        [
            sent("S0", None, 0),
            sent("U0", 0, 90),
            sent("U0", 0, -90),
            listing(sent("E0", 4000, -60), 90, 0),
        ],
    ),
    "an Ended begins where the charge before ended, whose clock leapt": arriving(
        "a0 a1 b1 b0",
        [sent("U1", 1000, 0, "ANN"), sent("E2", 5000, 10**7)],
        [sent("S0", None, 300, "BEN"), listing(sent("E1", 9000, 360), 300, sample(5000, BEGIN))],
    ),
    "a last reading of 0, a clock set back, and numbering that restarts": arriving(
        "a0 a1 a2 a3",
        [sent("S0", 1000, 0), sent("U1", 3000, 90), sent("U0", 4000, -90), sent("E1", 0, -60)],
    ),
    "a false first reading comes last but for those between, after a clock set back": arriving(
        "a2 a3 a0 a1",
        [sent("S0", 742_000, 0), sent("U1", 1500, 9), sent("U2", 600, -70), sent("E3", 1500, -60)],
    ),
    "a trailing number follows a tiny charge whose clock was set back": arriving(
        "a1 a2 a0 a3 b4 b3 b2 b1 b0 b5",
        [
            sent("S0", 5000, 0, "ANN"),
            sent("U1", 5020, 1),
            sent("U2", 5030, -60),
            sent("E3", 5050, -59),
        ],
        charge("ANN", 300, 5050, None, 9000, 12_000, None, 15_000),
    ),
}
# The second charge is received after it was made, and hours after the first.
HOURS_LATER = {
    "a clock that begins anew, and cards that are shown after plugging in": arriving(
        "a0 a1 a2 b0 b1 b2",
        [sent("S0", 0, 0), swiped("U1", 1, "ANN"), sent("E2", 9000, 60)],
        [sent("S0", 0, 0.5), swiped("U1", 2, "BEN"), sent("E2", 4000, 40)],
    ),
    "the first has a false first reading, and the second a lower register": arriving(
        "a0 a1 a2 b2 b3 b1 b0",
        charge("ANN", 0, 747_000, None, 12_000),
        charge("ANN", 300, 4000, None, None, 6400),
    ),
    "a Started fits both, and the first one's clock leapt": arriving(
        "a0 a1 b1 b0",
        [sent("U2", None, 0), listing(sent("E3", 5000, 10**7), 10**7 - 60, sample(1000, BEGIN))],
        [sent("S1", None, 300), listing(sent("E2", 9000, 360), 300, sample(5000, BEGIN))],
    ),
    "the first counts down, and both clocks are set back": arriving(
        "a0 a1 a2 a3 b2 b0 b1",
        [
            sent("S0", 9000, 0, "ANN"),
            sent("U1", 8000, 9),
            sent("U2", 7000, -70),
            sent("E3", 6000, -60),
        ],
        [sent("S0", 1000, 400, "BEN"), sent("U1", 2000, 420), sent("E2", 3000, 340)],
    ),
    "the second is set back, and its last reading lacks a phase": arriving(
        "a0 a1 b0 b1 b2",
        [sent("U1", None, 0, "ANN"), listing(sent("E2", 9000, 60), 0, sample(5000, BEGIN))],
        [sent("S0", 9000, 300, "BEN"), sent("U1", 10_000, 310), sent("E2", 7000, 250)],
    ),
}
ONE_CHARGE = {
    "numbering restarts": [*ANN[:2], sent("U0", 3500, 40), sent("U1", 4000, 50), ANN[2]],
    "numbering restarts, hours later": [*ANN[:2], sent("U0", 3500, 400), sent("E1", 5000, 430)],
    "numbering and clock restart": [*ANN[:2], sent("U0", 3500, UNSET), sent("E1", 5000, UNSET + 9)],
    "it resumes with a Started": [*ANN[:2], sent("S0", 3000, 33, "ANN"), sent("E1", 5000, 60)],
    "Started comes again, with a new time": [*ANN[:2], sent("S0", 1000, 55, "ANN"), ANN[2]],
    "Started comes again, after the end": [*ANN, sent("S0", 1000, 200, "ANN")],
    "Started comes again, without its card": [*ANN, sent("S0", 1000, 0)],
    "Ended comes again, with a new time": [*ANN, sent("E2", 5000, 200)],
    "Ended comes again, read anew": [*ANN, sent("E2", 5002, 200)],
    "Ended comes again, with a new number": [*ANN, sent("E3", 5000, 200)],
    "an Updated comes again, with a new time": [*ANN, sent("U1", 3000, 200)],
    "Ended comes again, read anew, without a clock": [
        *charge("ANN", UNSET, None, 3000, 5000),
        sent("E2", 5500, UNSET + 61),
    ],
    "every number is 0, and Begin and End change places": [
        sent("S0", 1000, 0, "ANN"),
        payload(
            "Ended", 0, taken(0, sample(1000, END)), sample(5000, BEGIN), minute=60, transaction="1"
        ),
    ],
    "an Updated trails": [*ANN, sent("U3", 5000, 200)],
    "an Updated trails, without a reading": [*ANN, sent("U3", None, 200)],
    "Ended comes again, without a reading": [*ANN, sent("E2", None, 200)],
    "the clock steps back": [
        sent("S0", 1000, 0, "ANN"),
        sent("U1", 1000, -90),
        sent("E2", 5000, -60),
    ],
    "the clock steps back, and numbering restarts": [
        sent("S0", None, 0, "ANN"),
        sent("U1", 2000, 20),
        sent("U0", 3000, -90),
        sent("E1", 5000, -60),
    ],
    "the clock steps back, and an event differs": [
        sent("S0", 0, 0, "ANN"),
        sent("U1", 2000, -90),
        sent("U1", 2001, -90),
        sent("E2", 4000, -60),
    ],
}
