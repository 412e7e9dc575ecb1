"""A draft as payloads, in the manner of its charger."""

from datetime import datetime, timedelta, timezone
from random import Random
from typing import Any

from ocpp_tx.testing.fuzzing.chargers.drafts import Draft, Event, Json, Reading
from ocpp_tx.testing.fuzzing.chargers.samples import Meter
from ocpp_tx.testing.fuzzing.chargers.traits import T, pick


class Writer:
    def __init__(
        self, draft: Draft, rng: Random, *, transaction_id: str, evse_id: int, start: datetime
    ) -> None:
        self._draft, self._traits, self._rng = draft, draft.traits, rng
        self._transaction_id, self._evse_id, self._start = transaction_id, evse_id, start
        self._meter = Meter(draft, rng)
        length = draft.ends[1]
        self._midway = (draft.ends[0] + length) // 2
        steps = {
            T.CLOCK_FORWARD: 3600,
            T.CLOCK_BACK: -length // 2,
            T.CLOCK_FAR_BACK: -length - 3600,
        }
        self._clock_step = pick(draft.traits, steps, 0)

    def events(self) -> list[Json]:
        payloads, token, evse = [], None, None
        for event in self._draft.events:
            if T.REPEATS_FIELDS not in self._traits:
                token, evse = None, None
            token, evse = event.token or token, event.evse or evse
            payloads.append(self._event(event, token, evse))
            if event.trigger in ("Deauthorized", "StopAuthorized"):
                token = None
        return payloads

    def meter_values_request(self, reading: Reading) -> Json:
        return {"evseId": self._evse_id, "meterValue": self._meter_values(reading, None)}

    def _event(self, event: Event, token: Json | None, evse: str | None) -> Json:
        traits = self._traits
        state = {"chargingState": event.state} if event.state else {}
        payload: Json = {
            "eventType": event.kind,
            "timestamp": self._timestamp(event.at),
            "triggerReason": event.trigger,
            "seqNo": event.seq_no,
            "transactionInfo": {"transactionId": self._transaction_id, **state, **event.info},
        }
        if evse:
            payload["evse"] = {"id": self._evse_id} | ({} if evse == "id" else {"connectorId": 1})
        if token:
            payload["idToken"] = dict(token)
        readings = event.readings[:: -1 if T.NEWEST_FIRST in traits else 1]
        if values := [v for each in readings for v in self._meter_values(each, event.half)]:
            payload["meterValue"] = values
        if T.DEFAULTS_SPELLED in traits:
            payload["offline"] = False
        if T.OPTIONAL_FIELDS in traits:
            payload |= {"cableMaxCurrent": 32, "customData": {"vendorId": "example", "value": 1}}
            if event.kind == "Started":
                payload["reservationId"] = 12
        return payload

    def _meter_values(self, reading: Reading, half: int | None) -> list[Json]:
        traits, groups = self._traits, self._meter.measurands(reading)
        if half is not None:
            groups = groups[1:] if half else groups[:1]
        if T.SPLIT_VALUES not in traits:
            groups = [[sample for group in groups for sample in group]]
        lists: list[list[Any]] = [groups, *groups]
        for items in lists:
            if T.REVERSED in traits:
                items.reverse()
            elif T.SHUFFLED in traits:
                self._rng.shuffle(items)
        timestamp = self._timestamp(reading.told_at)
        return [{"timestamp": timestamp, "sampledValue": group} for group in groups if group]

    def _timestamp(self, at: int) -> str:
        traits, late = self._traits, at > self._midway
        moment = self._start + timedelta(seconds=at + self._clock_step * late)
        if T.LOCAL_TIME in traits or T.SUMMER_TIME_ENDS in traits:
            hours = -5 if T.LOCAL_TIME in traits else 1 if late else 2
            return moment.astimezone(timezone(timedelta(hours=hours))).isoformat()
        fraction = f".{at * 37 % 1000:03}" if T.MILLISECONDS in traits else ""
        return f"{moment.isoformat()[:19]}{fraction}Z"
