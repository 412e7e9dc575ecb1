"""Watching a conversation as it happens."""

from datetime import datetime

from ocpp_tx.audit.checker import Checker
from ocpp_tx.audit.findings import Finding
from ocpp_tx.audit.frames import take_apart
from ocpp_tx.messages import Role


class Conversation:
    """Checks the frames between one station and its CSMS, in the order in which they are fed.

    By default the frames may start anywhere, lack some and repeat others, and be timed where
    they arrive. `lossless` promises that each frame is fed as it is sent, from the first on,
    and turns on the rules that argue from what did not happen.
    """

    def __init__(self, *, station_id: str = "station", lossless: bool = False) -> None:
        self._checker = Checker(station_id, lossless=lossless, one_station=bool(station_id))
        self._findings: list[Finding] = []
        self._frames = 0

    def __repr__(self) -> str:
        return f"<Conversation frames={self._frames} findings={len(self.findings)}>"

    @property
    def findings(self) -> tuple[Finding, ...]:
        """All so far. Last come those that a later event could still clear."""
        return (*self._findings, *self._checker.unsettled())

    def frame(
        self,
        text: str,
        *,
        sender: Role | None = None,
        time: float | datetime | None = None,
        line: int | None = None,
    ) -> tuple[Finding, ...]:
        """Check any text as the next frame, and return the findings that it makes certain.

        Without `sender`, the action tells. `time` is in seconds from any origin, or a datetime.
        Without `line`, frames are counted from 1.
        """
        self._frames += 1
        frame = take_apart(
            text,
            line=self._frames if line is None else line,
            time=_seconds(time),
            sender=None if sender is None else Role(sender),
            heading=None,
        )
        findings = self._checker.check(frame).findings
        self._findings += findings
        return tuple(findings)

    def connected(self, *, time: float | datetime | None = None) -> None:
        """A link came up."""
        self._checker.history.advance(_seconds(time))
        self._checker.history.connected()

    def disconnected(self, *, time: float | datetime | None = None) -> None:
        """The link dropped, and with it every open call."""
        self._checker.history.advance(_seconds(time))
        self._checker.history.disconnected()

    def power_cut(self, *, time: float | datetime | None = None) -> None:
        """The station lost power or rebooted, so it must register again."""
        self._checker.history.advance(_seconds(time))
        self._checker.history.power_cut()


def _seconds(time: float | datetime | None) -> float | None:
    return time.timestamp() if isinstance(time, datetime) else time
