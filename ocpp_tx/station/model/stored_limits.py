"""The stored form of profiles and external limits. A TxProfile has none: a reboot ends it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ocpp_tx.charging import Installed
from ocpp_tx.charging.validity import malformed
from ocpp_tx.messages import ChargingLimitSource, ChargingProfile, ChargingSchedule
from ocpp_tx.station.config import Config
from ocpp_tx.station.model.limits import External, Limits, Origin, constraint
from ocpp_tx.wire import decode, dumps, encode
from ocpp_tx.wire.json_text import reread

_PROFILES, _EXTERNAL = "charging-profile", "external-limit"


def differences(old: Limits, new: Limits) -> dict[str, str | None]:
    changes: dict[str, str | None] = {}
    if old.profiles is not new.profiles:  # K01.FR.27
        before, after = ({each.profile.id: each for each in it.profiles} for it in (old, new))
        for number in sorted(before.keys() | after.keys()):
            if before.get(number) != (each := after.get(number)):
                text = dumps([each.evse_id, encode(each.profile)]) if each else None
                changes[f"{_PROFILES}/{number}"] = text
    if old.external is not new.external or old.announced is not new.announced:
        for origin in sorted({*old.external, *old.announced, *new.external, *new.announced}):
            if _both(old, origin) != (both := _both(new, origin)):
                parts = [each and [encode(each.schedule), each.grid_critical] for each in both]
                key = f"{_EXTERNAL}/{origin[0]}/{origin[1]}"
                changes[key] = dumps(parts) if any(both) else None
    return changes


def _both(limits: Limits, origin: Origin) -> tuple[External | None, External | None]:
    return limits.external.get(origin), limits.announced.get(origin)


def restore(config: Config, under: Callable[[str], Iterable[tuple[str, str]]]) -> Limits | None:
    """What is stored for an EVSE that the station does not have is passed over."""
    if config.smart_charging is None:
        return None
    evse_ids = range(len(config.evses) + 1)
    installed = [
        _checked(Installed(evse_id, decode(ChargingProfile, payload)[0]))
        for evse_id, payload in (reread(text) for _, text in under(_PROFILES))
    ]
    present: dict[Origin, External] = {}
    announced: dict[Origin, External] = {}
    for key, text in under(_EXTERNAL):
        evse_id, source = key.split("/")
        origin = int(evse_id), ChargingLimitSource(source)
        for found, part in zip((present, announced), reread(text), strict=True):
            if part is not None and origin[0] in evse_ids:
                found[origin] = _external(origin, *part)
    kept = tuple(each for each in installed if each.evse_id in evse_ids)
    return Limits(profiles=kept, external=present, announced=announced)


def _external(origin: Origin, payload: Mapping[str, Any], grid_critical: object) -> External:
    schedule = decode(ChargingSchedule, payload)[0]
    _checked(constraint(origin, schedule))
    return External(schedule, bool(grid_critical))


def _checked(each: Installed) -> Installed:
    if problem := next(malformed(each.profile), None):
        raise ValueError(f"charging profile {each.profile.id}: {problem}")
    return each
