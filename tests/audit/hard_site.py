"""All that is hard to draw: `python -m tests.audit.hard_site > hard.log`."""

from uuid import UUID

from tests.audit.talk import Talk, ended, event, started

HOUR = 3600
STATION = "NL-RIVERSIDE-DEPOT-NORTH-000417-HPC-CABINET-B-07"
LONG, REFUSED, RESET, OPEN = (
    str(UUID(int=n * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128)) for n in range(1, 5)
)
CARD = {"idToken": "7c9e6679-7425-40de-944b-e07fc1f90ae7", "type": "Central"}
SECOND = {"id": 2, "connectorId": 1}


def hard_site():
    """A charge of 31 hours that an outage interrupts, and three short ones that went wrong."""
    talk = Talk(STATION).link("connected").boot().status("Occupied").status("Available", 2)
    talk.events(started(tx=LONG, wh=0, idToken=CARD))
    for hour in range(1, 31):
        talk.at(hour * HOUR)
        sample = event("Updated", hour, tx=LONG, wh=hour * 2300, at=hour * HOUR)
        if hour == 9:
            talk.link("disconnected").at(12.5 * HOUR).link("connected")
        if hour != 10:
            talk.events({**sample, "offline": 9 <= hour <= 12})
        if hour == 2:
            first = started(tx=REFUSED, wh=500, at=talk.now, evse=SECOND, idToken=CARD)
            talk.status("Occupied", 2)
            talk.station("TransactionEvent", first, {"idTokenInfo": {"status": "Blocked"}})
            talk.wait(1800).events(ended(1, tx=REFUSED, wh=3900, at=talk.now))
            talk.status("Available", 2)
        elif hour == 14:
            talk.status("Occupied", 2).events(started(tx=RESET, wh=3900, at=talk.now, evse=SECOND))
        elif 14 < hour < 20:
            wh = (9000, 14_000, 100, 5000, 9500)[hour - 15]
            talk.events(event("Updated", hour - 14, tx=RESET, wh=wh, at=talk.now))
        elif hour == 20:
            talk.events(ended(9, tx=RESET, at=talk.now)).status("Faulted", 2)
        elif hour == 27:
            talk.status("Occupied", 2).events(started(tx=OPEN, wh=9500, at=talk.now, evse=SECOND))
        elif hour == 29:
            talk.events(event("Updated", 1, tx=OPEN, wh=21_000, at=talk.now))
    return talk.at(31 * HOUR).events(ended(31, tx=LONG, wh=71_300, at=talk.now)).status("Available")


if __name__ == "__main__":
    print(hard_site().recording(), end="")
