"""The commands that `ocpp-tx csms` reads on standard input."""

import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from decimal import Decimal
from difflib import get_close_matches
from enum import Enum
from functools import partial
from typing import Any, cast

import anyio
import attrs

from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.long_running import Say
from ocpp_tx.cli.shared.terminal import input_lines
from ocpp_tx.messages import ACTIONS, Firmware, MessageTrigger, Payload, Response
from ocpp_tx.storage import StoreError
from ocpp_tx.transport import Csms, StationHandle
from ocpp_tx.wire import (
    CallError,
    CallFailed,
    Violation,
    decode,
    dumps,
    loads,
    mask_secrets,
)
from ocpp_tx.wire.codec import unchecked_payload

HELP = (
    "commands: call STATION ACTION JSON | trigger STATION MESSAGE [EVSE [CONNECTOR]]"
    " | limit STATION 16A|11000W|off [evse N|transaction ID] | limits STATION"
    " | firmware STATION URL [JSON] | move STATION URL SLOT | profile STATION 1|2|3"
)

_COMMAND = re.compile(r'(\w+)\s+(?:"([^"]+)"|(\S+))\s*(\S*)\s*(.*)', re.DOTALL)
_LIMIT = re.compile(
    r"(?:off|([0-9]{1,9}(?:\.[0-9]{1,9})?) ?([AW]))(?: +evse +([0-9]{1,9})| +transaction +(.+))?",
    re.IGNORECASE,
)
_LENGTHY = ("firmware", "move")

_Command = Callable[[StationHandle, str, str], Awaitable[object]]


async def run_console(csms: Csms, report: Say, say: Say) -> None:
    """Commands for one station begin in order; a slow station holds up no other."""
    turns: defaultdict[str, anyio.Lock] = defaultdict(anyio.Lock)
    commands: dict[str, _Command] = {
        "call": _call,
        "trigger": _trigger,
        "limit": _limit,
        "limits": _limits,
        "firmware": _firmware,
        "move": _move,
        "profile": partial(_set_profile, csms),
    }

    async def perform(verb: str, station_id: str, subject: str, rest: str) -> None:
        action = {"call": subject, "trigger": "TriggerMessage"}.get(verb, verb)
        outcome: dict[str, Any] = {"station": station_id, "action": action}
        try:
            async with AsyncExitStack() as turn:
                await turn.enter_async_context(turns[station_id])
                if verb in _LENGTHY:  # it may wait for a charge that a later command stops
                    await turn.aclose()
                result = await commands[verb](csms.station(station_id), subject, rest)
                outcome["result"] = _plain(result)
        except (CallError, LookupError, UsageError, ValueError, Violation) as error:
            outcome["error"] = str(error)
        except (CallFailed, StoreError) as error:
            outcome["error"] = f"{type(error).__name__}: {error}"
        except anyio.get_cancelled_exc_class():
            outcome["error"] = "Offline: the backend is shutting down"
            raise
        finally:
            report(mask_secrets(dumps(outcome)))

    async with anyio.create_task_group() as tasks:
        async for line in input_lines():
            found = _COMMAND.fullmatch(line)
            if (
                found is None
                or found[1] not in commands
                or bool(found[4]) == (found[1] == "limits")
            ):
                say(HELP)
            else:
                verb, quoted, bare, subject, rest = found.groups()
                tasks.start_soon(perform, verb, quoted or bare, subject, rest)


def _plain(result: object) -> object:
    if isinstance(result, Payload):
        return unchecked_payload(result)
    if attrs.has(type(result)):
        members = attrs.asdict(cast(Any, result), recurse=False)
        return {name: _plain(each) for name, each in members.items() if each is not None}
    if isinstance(result, tuple):
        return [*map(_plain, result)]
    return result.value if isinstance(result, Enum) else result


async def _call(station: StationHandle, action: str, payload: str) -> Response:
    if action not in ACTIONS:
        raise _unknown("action", action, list(ACTIONS))
    request, _ = decode(ACTIONS[action], loads(payload or "{}"), strict=True)
    return await station.call(request)


async def _trigger(station: StationHandle, message: str, place: str) -> Response:
    if message not in (known := [each.value for each in MessageTrigger]):
        raise _unknown("message", message, known)
    numbers = place.split()
    if len(numbers) > 2 or not all(re.fullmatch(r"[0-9]{1,9}", each) for each in numbers):
        raise UsageError("EVSE and CONNECTOR are whole numbers")
    evse_id, connector_id = [*map(int, numbers), None, None][:2]
    trigger = MessageTrigger(message)
    return await station.trigger(trigger, evse_id=evse_id, connector_id=connector_id)


async def _limit(station: StationHandle, size: str, rest: str) -> Response:
    if (found := _LIMIT.fullmatch(f"{size} {rest}".strip())) is None:
        raise UsageError("a limit is such as 16A, 11000W or off, then any evse N or transaction ID")
    number, unit, evse, transaction_id = found.groups()
    evse_id = None if evse is None else int(evse)
    if number is None:
        return await station.lift_limit(evse_id=evse_id, transaction_id=transaction_id)
    amps, watts = (Decimal(number), None) if unit in "Aa" else (None, Decimal(number))
    return await station.set_limit(
        amps=amps, watts=watts, evse_id=evse_id, transaction_id=transaction_id
    )


async def _limits(station: StationHandle, *_: str) -> object:
    return await station.get_charging_profiles()


async def _firmware(station: StationHandle, location: str, more: str) -> object:
    given = loads(more or "{}")
    if not isinstance(given, dict):
        raise UsageError('after the URL come more fields of the firmware, as {"signature": ...}')
    required = {"location": location, "retrieveDateTime": "1970-01-01T00:00:00Z"}
    firmware, _ = decode(Firmware, required | given, strict=True)
    return await station.update_firmware(
        firmware.location,
        signing_certificate=firmware.signing_certificate,
        signature=firmware.signature,
        retrieve_at=firmware.retrieve_date_time if "retrieveDateTime" in given else None,
        install_at=firmware.install_date_time,
    )


async def _move(station: StationHandle, url: str, slot: str) -> object:
    if not re.fullmatch(r"[0-9]{1,9}", slot):
        raise UsageError("SLOT is the number of a network slot that is not in use")
    return await station.move(url, slot=int(slot))


async def _set_profile(csms: Csms, station: StationHandle, profile: str, rest: str) -> object:
    if rest or profile not in ("1", "2", "3"):
        raise UsageError("a security profile is 1, 2 or 3")
    try:
        await csms.set_security_profile(station.station_id, int(profile))
    except ValueError:
        raise UsageError("profiles need --profileN-port, or a security_profile column") from None
    return {"security_profile": int(profile)}


def _unknown(what: str, name: str, known: list[str]) -> UsageError:
    hints = "".join(f"; did you mean {near}?" for near in get_close_matches(name, known, n=1))
    return UsageError(f"unknown {what} {name}{hints}")
