"""The commands that `ocpp-tx csms` reads on standard input."""

import re
from collections import defaultdict
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

import anyio

from ocpp_tx.cli.errors import UsageError
from ocpp_tx.cli.terminal import input_lines
from ocpp_tx.messages import ACTIONS, MessageTrigger, Response
from ocpp_tx.storage import StoreError
from ocpp_tx.transport import Csms, StationHandle
from ocpp_tx.wire import (
    CallError,
    CallFailed,
    InvalidMessage,
    Violation,
    decode,
    dumps,
    loads,
    mask_secrets,
)
from ocpp_tx.wire.codec import unchecked_payload

HELP = (
    "commands: call STATION ACTION JSON | trigger STATION MESSAGE [EVSE [CONNECTOR]]"
    " | profile STATION 1|2|3"
)

_COMMAND = re.compile(r'(call|trigger|profile)\s+(?:"([^"]+)"|(\S+))\s+(\S+)\s*(.*)', re.DOTALL)


async def run_console(
    csms: Csms, report: Callable[[str], None], say: Callable[[str], None]
) -> None:
    """Commands for one station run in order; a slow station holds up no other."""
    turns: defaultdict[str, anyio.Lock] = defaultdict(anyio.Lock)

    async def perform(verb: str, station_id: str, subject: str, rest: str) -> None:
        action = {"call": subject, "trigger": "TriggerMessage"}.get(verb, verb)
        outcome: dict[str, Any] = {"station": station_id, "action": action}
        command = _call if verb == "call" else _trigger
        try:
            async with turns[station_id]:
                if verb == "profile":
                    outcome["result"] = await _set_profile(csms, station_id, subject + rest)
                else:
                    response = await command(csms.station(station_id), subject, rest)
                    outcome["result"] = unchecked_payload(response)
        except (CallError, InvalidMessage, UsageError, Violation) as error:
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
            if (found := _COMMAND.fullmatch(line)) is None:
                say(HELP)
            else:
                verb, quoted, bare, subject, rest = found.groups()
                tasks.start_soon(perform, verb, quoted or bare, subject, rest)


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


async def _set_profile(csms: Csms, station_id: str, profile: str) -> dict[str, int]:
    if profile not in ("1", "2", "3"):
        raise UsageError("a security profile is 1, 2 or 3")
    try:
        await csms.set_security_profile(station_id, int(profile))
    except ValueError:
        raise UsageError("profiles need --profileN-port, or a security_profile column") from None
    return {"security_profile": int(profile)}


def _unknown(what: str, name: str, known: list[str]) -> UsageError:
    hints = "".join(f"; did you mean {near}?" for near in get_close_matches(name, known, n=1))
    return UsageError(f"unknown {what} {name}{hints}")
