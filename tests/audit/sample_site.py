"""The morning in the manual's picture: `python -m tests.audit.sample_site > site.log`."""

from tests.audit.talk import TOKEN, Talk, ended, event, started

STEP = 300


def _charge(tx, evse_id, start, readings):
    """(time, EVSE, a status or an event) for one visit."""
    evse = {"id": evse_id, "connectorId": 1}
    yield start, evse_id, "Occupied"
    yield start, evse_id, started(wh=readings[0], tx=tx, at=start, evse=evse)
    token = {**TOKEN, "idToken": f"04A1{tx[:4].upper()}"}
    yield (
        start + 20,
        evse_id,
        event("Updated", 1, "Authorized", tx=tx, at=start + 20, idToken=token),
    )
    for n, wh in enumerate(readings[1:-1], start=1):
        yield start + n * STEP, evse_id, event("Updated", n + 1, wh=wh, tx=tx, at=start + n * STEP)
    end = start + (len(readings) - 1) * STEP
    yield end, evse_id, ended(len(readings), wh=readings[-1], tx=tx, at=end)
    yield end, evse_id, "Available"


def _readings(first, *runs):
    readings = [first]
    for count, wh in runs:
        readings += [readings[-1] + wh * n for n in range(1, count + 1)]
    return readings


def sample_site():
    happenings = [
        *_charge("7f3a91", 1, 600, _readings(52_000, (16, 915), (5, 520), (4, 160), (3, 0))),
        *_charge("c208d4", 1, 11_400, _readings(69_880, (9, 610))),
        *_charge("b95e07", 2, 4200, _readings(8100, (14, 305), (4, 0), (8, 305))),
        (1800, 2, "Reserved"),
        (12_900, 2, "Faulted"),
        (13_900, 2, "Available"),
    ]
    talk = Talk("DEPOT-4").link("connected").boot().status("Available", 1).status("Available", 2)
    outage = range(6100, 7900)
    for time, evse_id, what in sorted(happenings, key=lambda happening: happening[0]):
        if time in outage and talk.now < outage.start:
            talk.at(outage.start).link("disconnected").at(outage.stop).link("connected")
        talk.at(time)
        if isinstance(what, str):
            talk.status(what, evse_id)
        elif time in outage:
            if (evse_id, what["seqNo"]) != (2, 10):
                talk.events({**what, "offline": True})
        elif time == 11_420:
            talk.station("TransactionEvent", what, {})
        else:
            talk.events({**what, "seqNo": str(what["seqNo"])} if time == 9600 else what)
    return talk


if __name__ == "__main__":
    print(sample_site().recording(), end="")
