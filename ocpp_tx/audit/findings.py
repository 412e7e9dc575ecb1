"""What an audit says: who broke which rule, and where."""

from typing import Any

from attrs import field, frozen

from ocpp_tx.messages import Role


def other(side: Role) -> Role:
    return Role.CSMS if side is Role.STATION else Role.STATION


@frozen
class Excerpt:
    """A frame that shows a finding, with its secrets masked and cut if it is very long."""

    line: int
    text: str


@frozen(kw_only=True)
class Finding:
    """One breach of one rule. `side` is None where the frames do not tell who sent what."""

    rule: str
    """The rule's name, such as "seq-no-reused"."""
    requirement: str
    """Where OCPP demands it, such as "E01.FR.07"."""
    line: int
    """The line of the log on which the breach can be seen, counted from 1."""
    side: Role | None
    message: str
    """What is wrong, in a sentence."""
    station_id: str = ""
    """Empty if the log does not name the station."""
    log: str = ""
    """The name of the log. Empty for a finding of a `Conversation`."""
    _excerpts: tuple[Excerpt, ...] = field(default=(), repr=False, eq=False, alias="excerpts")

    def __str__(self) -> str:
        place = f"{self.log}:{self.line}" if self.log else f"line {self.line}"
        side = self.side or "side unknown"
        return f"{place}: {side}: {self.message} [{self.rule}, {self.requirement}]"

    def to_json(self) -> dict[str, Any]:
        """One element of `findings` in `ocpp-tx audit --json`."""
        return {
            "rule": self.rule,
            "requirement": self.requirement,
            "log": self.log,
            "line": self.line,
            "station_id": self.station_id,
            "side": self.side and self.side.value,
            "message": self.message,
        }
