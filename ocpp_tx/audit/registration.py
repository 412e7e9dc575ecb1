"""Where a station stands with its CSMS, as far as the frames show."""

from typing import Any

from attrs import evolve, frozen

from ocpp_tx.messages import (
    GetBaseReportRequest,
    GetReportRequest,
    RegistrationStatus,
    Request,
    TriggerMessageRequest,
)


@frozen(kw_only=True)
class Registration:
    """The default says that nothing is known, as at the start of a log."""

    status: RegistrationStatus | None = None
    """The answer to the latest BootNotification, once there is one."""
    booting: bool = False
    """The station has restarted or sent a BootNotification, and no answer is seen yet."""
    line: int = 0
    silent_until: float | None = None
    asked_for: frozenset[str] = frozenset()
    """The actions that the CSMS has allowed the station since it was last accepted."""
    acted_on: bool = False
    """The station has shown that it knows it is accepted."""

    @property
    def refused(self) -> bool:
        return self.status in (RegistrationStatus.PENDING, RegistrationStatus.REJECTED)

    def allows(self, action: str | None) -> bool:
        if action == "BootNotification" or action in self.asked_for:
            return True
        return not (self.booting or self.refused)

    def asking(self, request: Request[Any]) -> "Registration":
        """After a CALL of the CSMS, which may lift the silence for one action (B02.FR.02)."""
        if isinstance(request, GetBaseReportRequest | GetReportRequest):
            actions = {"NotifyReport"}
        elif isinstance(request, TriggerMessageRequest):
            name = request.requested_message.value
            actions = {"SignCertificate" if name.startswith("Sign") else name}
            if name == "StatusNotification":
                actions.add("NotifyEvent")  # G01 allows either form
        else:
            return self
        return evolve(self, asked_for=self.asked_for | actions)
