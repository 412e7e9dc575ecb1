"""Meter values of an EVSE whose register climbs at a steady rate."""

import json
from base64 import b64encode
from hashlib import sha256

from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import Json

_WATTS = 11_000


def register(t: CsmsTester, at: float | None = None) -> float:
    """The register in Wh, which shows 0 when the transaction starts."""
    if not t.charge.ongoing:
        return 0.0
    elapsed = (t.bench.now() if at is None else at) - t.charge.started_at
    return round(_WATTS * elapsed / 3600, 1)


def reading(
    t: CsmsTester,
    context: str,
    *,
    value: float | None = None,
    at: float | None = None,
    signed: bool = False,
) -> Json:
    """One MeterValue, taken now unless `at` says when."""
    sample: Json = {"value": register(t, at) if value is None else value, "context": context}
    if signed:
        sample["signedMeterValue"] = _signed(t.timestamp(at), sample["value"])
    return {"timestamp": t.timestamp(at), "sampledValue": [sample]}


def _signed(time: str, value: float) -> Json:
    """Well-formed and opaque: OCPP leaves the format, and checking it, to the meter's maker."""
    data = json.dumps({"time": time, "wh": value}).encode()
    return {
        "signedMeterData": b64encode(data + sha256(data).digest()).decode(),
        "signingMethod": "SHA-256",
        "encodingMethod": "Other",
        "publicKey": "",
    }
