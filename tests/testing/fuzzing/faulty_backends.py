"""Thirty billing backends with one mistake each, and the sound one that they all start from.

A model wrote them from OCPP 2.0.1 Part 2, without sight of the chargers that `check_backend` makes.
They measure those chargers, so never change one to make it easier to catch.
"""

import struct
from collections import defaultdict
from datetime import UTC, datetime

REGISTER = "Energy.Active.Import.Register"


def instant(stamped):
    return datetime.fromisoformat(stamped["timestamp"])


class Sound:
    """Keeps each event once, and bills the span of the import register at the outlet."""

    def __init__(self):
        self.charges = defaultdict(dict)

    def key(self, transaction_id, station_id):
        return station_id, transaction_id

    def handle(self, event, station_id, message_id):
        charge = self.charges[self.key(event["transactionInfo"]["transactionId"], station_id)]
        if self.keeps(event, charge, station_id, message_id):
            charge[event["seqNo"]] = event

    def keeps(self, event, charge, station_id, message_id):
        return True

    def events(self, transaction_id, station_id):
        charge = self.charges[self.key(transaction_id, station_id)]
        return [charge[seq_no] for seq_no in sorted(charge)]

    def counts(self, sample):
        return self.is_register(sample) and sample.get("location", "Outlet") == "Outlet"

    def is_register(self, sample):
        return sample.get("measurand", REGISTER) == REGISTER

    def wh(self, sample):
        unit = sample.get("unitOfMeasure", {})
        kilo = 1000 if unit.get("unit") == "kWh" else 1
        return sample["value"] * kilo * 10 ** unit.get("multiplier", 0)

    def registers(self, events):
        """The (timestamp, Wh) readings of each phase, with the total under None."""
        found = defaultdict(list)
        for event in events:
            for meter_value in event.get("meterValue", []):
                for sample in filter(self.counts, meter_value["sampledValue"]):
                    found[sample.get("phase")].append((meter_value["timestamp"], self.wh(sample)))
        return found

    def chosen(self, registers):
        return [registers[None]] if None in registers else list(registers.values())

    def span(self, readings):
        return max(wh for _, wh in readings) - min(wh for _, wh in readings)

    def energy(self, events):
        chosen = self.chosen(self.registers(events))
        return round(sum(map(self.span, chosen))) if chosen else None

    def billed(self, transaction_id, station_id):
        return self.energy(self.events(transaction_id, station_id))

    def payer(self, transaction_id, station_id):
        return self.who(self.events(transaction_id, station_id))

    def who(self, events):
        token = None
        for event in events:
            if event["triggerReason"] == "Deauthorized":
                token = None
            elif token is None and event["triggerReason"] != "StopAuthorized":
                token = event.get("idToken", {}).get("idToken")
        return token or None


# Reading the meter


class MultiplierAsFactor(Sound):
    """Multiplies by `multiplier`, which is a power of ten."""

    def wh(self, sample):
        unit = sample.get("unitOfMeasure", {})
        kilo = 1000 if unit.get("unit") == "kWh" else 1
        return sample["value"] * kilo * (unit.get("multiplier") or 1)


class UnitOrMultiplier(Sound):
    """Applies the unit or the multiplier, never both."""

    def wh(self, sample):
        if sample.get("unitOfMeasure", {}).get("unit") == "kWh":
            return sample["value"] * 1000
        return super().wh(sample)


class RemembersTheUnit(Sound):
    """Takes a reading without a unit to have the unit of the reading before it."""

    def energy(self, events):
        self.unit = {}
        return super().energy(events)

    def wh(self, sample):
        self.unit = sample.get("unitOfMeasure", self.unit)
        return super().wh({**sample, "unitOfMeasure": self.unit})


class WholeNumbers(Sound):
    """Parses the value as an integer before it scales it."""

    def wh(self, sample):
        return super().wh({**sample, "value": int(sample["value"])})


class SinglePrecision(Sound):
    """Keeps readings in a 32-bit float column, which is coarse for an old meter."""

    def wh(self, sample):
        return struct.unpack("f", struct.pack("f", super().wh(sample)))[0]


class ZeroIsMissing(Sound):
    """Tests the value for truth, and so loses a register that starts at zero."""

    def counts(self, sample):
        return bool(sample["value"]) and super().counts(sample)


class NeedsMeasurand(Sound):
    """Does not know that the import register is the default measurand."""

    def is_register(self, sample):
        return sample.get("measurand") == REGISTER


class AnyActiveRegister(Sound):
    """Matches the measurand loosely, and so takes in the export register."""

    def is_register(self, sample):
        measurand = sample.get("measurand", REGISTER)
        return measurand.startswith("Energy.Active") and measurand.endswith("Register")


class AnyLocation(Sound):
    """Mixes the inlet's meter with the outlet's."""

    def counts(self, sample):
        return self.is_register(sample)


class PhasesAndTotal(Sound):
    """Adds the phases to the total that already holds them."""

    def chosen(self, registers):
        return list(registers.values())


class KnowsThreePhaseNames(Sound):
    """Knows L1, L2 and L3, but not L1-N, L2-N and L3-N."""

    def counts(self, sample):
        return sample.get("phase") in (None, "L1", "L2", "L3") and super().counts(sample)


class SkipsSignedValues(Sound):
    """Leaves signed readings to a verifier whose results never reach the bill."""

    def counts(self, sample):
        return "signedMeterValue" not in sample and super().counts(sample)


class TimesAsText(Sound):
    """Finds the first and the last reading by sorting timestamps as text."""

    def span(self, readings):
        return max(readings)[1] - min(readings)[1]


class HomeChargerLimit(Sound):
    """Takes more than 100 kWh for a meter fault, and bills the cap."""

    def span(self, readings):
        return min(super().span(readings), 100_000)


# Following the transaction


class BeginOnlyInStarted(Sound):
    """Looks for the first reading in Started or Ended only, and else counts from zero."""

    def energy(self, events):
        ends = [event for event in events if event["eventType"] != "Updated"]
        chosen = self.chosen(self.registers(ends))
        if chosen and all(len(readings) == 1 for readings in chosen):
            return round(sum(readings[0][1] for readings in chosen))
        return super().energy(events)


class DoneWhenTheCarPauses(Sound):
    """Takes SuspendedEV after charging for a full battery, and closes the bill there."""

    def energy(self, events):
        charged = False
        for index, event in enumerate(events):
            state = event["transactionInfo"].get("chargingState")
            if charged and state == "SuspendedEV":
                return super().energy(events[: index + 1])
            charged = charged or state == "Charging"
        return super().energy(events)


class NeedsStoppedReason(Sound):
    """Bills a transaction once it has a stop reason, which a local stop may leave out."""

    def energy(self, events):
        last = events[-1] if events else {"eventType": None}
        if last["eventType"] == "Ended" and "stoppedReason" not in last["transactionInfo"]:
            return None
        return super().energy(events)


class CountsFromZero(Sound):
    """Waits for seqNo 0, which a station with one running counter sends only once."""

    def energy(self, events):
        if events and events[0]["eventType"] == "Started" and events[0]["seqNo"] != 0:
            return None
        return super().energy(events)


class OneDayOfEvents(Sound):
    """Reads only the partition of the day on which the transaction ended."""

    def energy(self, events):
        days = [instant(event).astimezone(UTC).date() for event in events]
        return super().energy([e for e, day in zip(events, days, strict=True) if day == days[-1]])


# Order, repeats and identity


class SameTimeIsRepeat(Sound):
    """Takes an event with a timestamp that it has seen for a repeat."""

    def keeps(self, event, charge, station_id, message_id):
        return all(event["timestamp"] != kept["timestamp"] for kept in charge.values())


class ClosedByEnded(Sound):
    """Refuses what arrives after Ended."""

    def keeps(self, event, charge, station_id, message_id):
        return all(kept["eventType"] != "Ended" for kept in charge.values())


class RefusesOldEvents(Sound):
    """Takes an event over a day older than its station's newest for a replay."""

    def __init__(self):
        super().__init__()
        self.newest = {}

    def keeps(self, event, charge, station_id, message_id):
        time = instant(event)
        self.newest[station_id] = max(time, self.newest.get(station_id, time))
        return (self.newest[station_id] - time).days < 1


class GlobalTransactionIds(Sound):
    """Takes a transaction id to be unique among all stations."""

    def key(self, transaction_id, station_id):
        return transaction_id


class ShortIdColumn(Sound):
    """Cuts the transaction id to 32 characters, the length of a UUID without its hyphens."""

    def key(self, transaction_id, station_id):
        return station_id, transaction_id[:32]


class GlobalMessageIds(Sound):
    """Takes a message id that any station has used for a repeat."""

    def __init__(self):
        super().__init__()
        self.seen = set()

    def keeps(self, event, charge, station_id, message_id):
        new = message_id not in self.seen
        self.seen.add(message_id)
        return new


class BootClosesCharges(Sound):
    """Closes a station's transactions when it boots, before its queue has arrived."""

    def __init__(self):
        super().__init__()
        self.closed = set()

    def booted(self, station_id):
        self.closed |= {key for key, kept in self.charges.items() if kept and key[0] == station_id}

    def keeps(self, event, charge, station_id, message_id):
        return (station_id, event["transactionInfo"]["transactionId"]) not in self.closed


class StateInTheConnection(Sound):
    """Holds open transactions in the connection's handler, and so loses them with the link."""

    def reconnected(self, station_id):
        for (station, _), charge in self.charges.items():
            if station == station_id and all(e["eventType"] != "Ended" for e in charge.values()):
                charge.clear()


# Who pays


class LastTokenPays(Sound):
    """Bills the latest token, which may be another card of the group that only stopped it."""

    def who(self, events):
        tokens = [event["idToken"]["idToken"] for event in events if "idToken" in event]
        return (tokens[-1] or None) if tokens else None


class PayerNeedsAuthorizedTrigger(Sound):
    """Takes the token only from an event whose trigger is Authorized, so not a remote start's."""

    def who(self, events):
        triggers = ("Authorized", "Deauthorized")
        return super().who([event for event in events if event["triggerReason"] in triggers])


class ShortTokenColumn(Sound):
    """Cuts the token to the 20 characters of OCPP 1.6."""

    def who(self, events):
        token = super().who(events)
        return token and token[:20]


FAULTY = Sound.__subclasses__()
