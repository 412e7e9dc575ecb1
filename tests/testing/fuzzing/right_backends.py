"""Three right billing backends in different styles, which share no code.

A model wrote them from OCPP 2.0.1 Part 2, without sight of the chargers that `check_backend` makes.
"""

import sqlite3
from datetime import datetime
from decimal import Decimal
from fractions import Fraction


class RunningBounds:
    """Keeps no events, only the lowest and highest value of each register. Opts in to nothing."""

    def __init__(self):
        self.bounds = {}

    def handle(self, event):
        bounds = self.bounds.setdefault(event["transactionInfo"]["transactionId"], {})
        for sample in (s for m in event.get("meterValue", ()) for s in m["sampledValue"]):
            if sample.get("measurand") not in (None, "Energy.Active.Import.Register"):
                continue
            if sample.get("location") not in (None, "Outlet"):
                continue
            unit = sample.get("unitOfMeasure") or {}
            power = unit.get("multiplier", 0) + {"Wh": 0, "kWh": 3}[unit.get("unit", "Wh")]
            wh = Decimal(str(sample["value"])).scaleb(power)
            line = sample.get("phase", "all").removesuffix("-N")
            low, high = bounds.get(line, (wh, wh))
            bounds[line] = min(low, wh), max(high, wh)

    def billed(self, transaction_id):
        used = {line: b - a for line, (a, b) in self.bounds.get(transaction_id, {}).items()}
        return round(used.get("all", sum(used.values()))) if used else None


class Tables:
    """Writes rows to SQLite and bills with queries. Hears station ids, and names the payer."""

    def __init__(self):
        self.db = sqlite3.connect(":memory:")
        self.db.executescript("""
            CREATE TABLE event (station, tx, seq, trigger, token, UNIQUE (station, tx, seq));
            CREATE TABLE sample (station, tx, measurand, location, phase, amount);
        """)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.db.close()

    def handle(self, event, station_id):
        key = station_id, event["transactionInfo"]["transactionId"]
        row = *key, event["seqNo"], event["triggerReason"], event.get("idToken", {}).get("idToken")
        if not self.db.execute("INSERT OR IGNORE INTO event VALUES (?,?,?,?,?)", row).rowcount:
            return
        for meter_value in event.get("meterValue", []):
            for sample in meter_value["sampledValue"]:
                unit = sample.get("unitOfMeasure", {})
                scale = 10.0 ** unit.get("multiplier", 0) * (
                    1e3 if unit.get("unit") == "kWh" else 1
                )
                self.db.execute(
                    "INSERT INTO sample VALUES (?,?,?,?,?,?)",
                    (
                        *key,
                        sample.get("measurand", "Energy.Active.Import.Register"),
                        sample.get("location", "Outlet"),
                        sample.get("phase"),
                        sample["value"] * scale,
                    ),
                )

    def billed(self, transaction_id, station_id):
        query = """
            SELECT round(sum(used)) FROM (
                SELECT location, phase, max(amount) - min(amount) AS used FROM sample
                WHERE station = ? AND tx = ? AND measurand = 'Energy.Active.Import.Register'
                GROUP BY location, phase)
            GROUP BY location, phase IS NULL
            ORDER BY location = 'Outlet' DESC, phase IS NULL DESC"""
        row = self.db.execute(query, (station_id, transaction_id)).fetchone()
        return row and int(row[0])

    def payer(self, transaction_id, station_id):
        query = """
            WITH mine AS (SELECT * FROM event WHERE station = ? AND tx = ?)
            SELECT nullif(token, '') FROM mine
            WHERE token IS NOT NULL AND trigger <> 'StopAuthorized'
              AND seq > (SELECT coalesce(max(seq), -1) FROM mine WHERE trigger = 'Deauthorized')
            ORDER BY seq"""
        row = self.db.execute(query, (station_id, transaction_id)).fetchone()
        return row and row[0]


class Journal:
    """Appends to a log and replays it: End less Begin, by context. Async, with every opt-in."""

    def __init__(self):
        self.log = {}

    async def handle(self, event, station_id, message_id):
        self.log.setdefault(station_id, {}).setdefault(message_id, event)

    async def booted(self, station_id):
        self.log.setdefault(station_id, {})

    async def reconnected(self, station_id):
        self.log.setdefault(station_id, {})

    def story(self, transaction_id, station_id):
        by_number = {
            event["seqNo"]: event
            for event in self.log.get(station_id, {}).values()
            if event["transactionInfo"]["transactionId"] == transaction_id
        }
        return [event for _, event in sorted(by_number.items())]

    async def billed(self, transaction_id, station_id):
        place = {"Transaction.Begin": -1, "Transaction.End": 1}
        meters = {}
        for event in self.story(transaction_id, station_id):
            for meter_value in event.get("meterValue", []):
                time = datetime.fromisoformat(meter_value["timestamp"])
                for sample in meter_value["sampledValue"]:
                    match {"measurand": None, "location": "Outlet", "phase": "", **sample}:
                        case {
                            "measurand": None | "Energy.Active.Import.Register",
                            "location": "Outlet",
                            "phase": phase,
                        }:
                            when = place.get(sample.get("context"), 0), time
                            meters.setdefault(phase[:2], []).append((when, self.exact_wh(sample)))
        if not meters:
            return None
        lines = [meters[""]] if "" in meters else meters.values()
        return round(sum(max(line)[1] - min(line)[1] for line in lines))

    @staticmethod
    def exact_wh(sample):
        unit = {"unit": "Wh", "multiplier": 0} | sample.get("unitOfMeasure", {})
        wh = Fraction(str(sample["value"])) * Fraction(10) ** unit["multiplier"]
        return wh * 1000 if unit["unit"] == "kWh" else wh

    async def payer(self, transaction_id, station_id):
        holders = []
        for event in self.story(transaction_id, station_id):
            match event:
                case {"triggerReason": "Deauthorized"}:
                    holders.clear()
                case {"triggerReason": "StopAuthorized"}:
                    break
                case {"idToken": {"type": kind, "idToken": text}}:
                    holders.append(None if kind == "NoAuthorization" else text)
        return holders[0] if holders else None


RIGHT = [RunningBounds, Tables, Journal]
