"""Frames made fit to show beside a finding."""

import re

from ocpp_tx.audit.findings import Excerpt
from ocpp_tx.audit.frames import Frame, MessageType
from ocpp_tx.wire import dumps, mask_secrets
from ocpp_tx.wire.masking import MASK

_LONGEST = 4000
_NAMES_A_SECRET = re.compile(r"keycode|password", re.IGNORECASE)
_PASSWORD_IN_URL = re.compile(r'(:\\?/\\?/[^\s/:@"]{0,200}:)[^\s/"]{1,200}@')


def excerpts(frames: list[Frame]) -> tuple[Excerpt, ...]:
    """One for each frame of an exchange, in the order of the log."""
    secret = any(_NAMES_A_SECRET.search(f.text) or mask_secrets(f.text) != f.text for f in frames)
    distinct = {id(frame): frame for frame in frames}.values()
    return tuple(
        Excerpt(frame.line, _shown(frame, secret))
        for frame in sorted(distinct, key=lambda frame: frame.line)
    )


def _shown(frame: Frame, secret: bool) -> str:
    if secret and frame.kind is MessageType.CALLERROR:
        # An error may quote the payload that caused it, in any form.
        text = dumps(frame.elements[:3] + [MASK] * len(frame.elements[3:]))
    else:
        text = _PASSWORD_IN_URL.sub(rf"\1{MASK}@", mask_secrets(frame.text))
    if len(text) > _LONGEST:
        return f"{text[:_LONGEST]}... ({len(text) - _LONGEST} more characters)"
    return text
