"""The steps that the cases of block L share, from the request to the new firmware's first words."""

import re
from collections.abc import Iterable

from ocpp_tx.testing.conformance.case import Inapplicable, Skipped
from ocpp_tx.testing.conformance.matching import Json, matches, one_of
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import StationTester

STATUS = "FirmwareStatusNotification"
EVERY_UPDATE = "L01.FR.01 L01.FR.10 L01.FR.20"
INSTALLING = f"{EVERY_UPDATE} L01.FR.05 L01.FR.28 L01.FR.31"

Connector = tuple[int, int]

_LONG_AGO = -2 * 3600
_NOT_INSTALLED = ("InstallVerificationFailed", "InstallationFailed")
_LAST_WORDS = one_of("Installed", "DownloadFailed", "InvalidSignature", *_NOT_INSTALLED)
_LETTERS = {"Installing": "I", "InstallRebooting": "R"}
# B is a boot. RBI and RB are the state RebootBeforeFirmwareInstallation, with and without a
# bootloader that speaks OCPP, and R?B is the state RebootBeforeFirmwareActivation.
_WAYS_TO_INSTALL = re.compile("(I|RBI)(R?B)?|RB")


def given(t: StationTester, setting: str) -> str:
    """A value that only the station's maker can supply."""
    if not (value := getattr(t.configured, setting)):
        raise Inapplicable(f"the case needs --set {setting}=..., from the station's maker")
    return str(value)


def firmware(t: StationTester, **differently: str | None) -> Json:
    """The FirmwareType of most cases. A member that is None is left out."""
    usual = {
        "location": t.configured.firmware_location,
        "retrieveDateTime": t.timestamp(_LONG_AGO),
        "installDateTime": t.timestamp(_LONG_AGO),
        "signingCertificate": t.configured.firmware_signing_certificate,
    }
    signed = {} if "signature" in differently else {"signature": given(t, "firmware_signature")}
    return {name: part for name, part in (usual | signed | differently).items() if part is not None}


def need_firmware(t: StationTester) -> None:
    """For the cases that must know this before they start a charge."""
    features.need(t, "firmware_update")
    given(t, "firmware_signature")


class Update:
    """Sends the request. From then on the station may reboot or reconnect at any step."""

    def __init__(self, t: StationTester, image: Json, expect: Json = states.ACCEPTED) -> None:
        self._t, self._image = t, image
        self._id = fresh_number()
        self._cancelled_id: int | None = None
        self._taken: list[Call] = []
        self._began = len(t.transcript.entries)
        request = {"requestId": self._id, "firmware": image}
        call = features.call(t, "firmware_update", "UpdateFirmware", request, None)
        if matches({"status": one_of("Accepted", "AcceptedCanceled")}, call.reply):
            t.finish_update = self._see_through
        t.result(call, expect)

    @property
    def status(self) -> str | None:
        """The last one that a step took."""
        return self._taken[-1]["status"] if self._taken else None

    def ask_again(self, *, cancels: bool) -> None:
        """A second request during the download. If it is taken, it is the one that counts."""
        t, id = self._t, fresh_number()
        call = t.send("UpdateFirmware", {"requestId": id, "firmware": self._image})
        status = t.result(call).get("status")
        answered = call.reply_position or 0
        earlier = [c for c in self._news() if c.position < answered]
        if status in ("Accepted", "AcceptedCanceled"):
            self._cancelled_id, self._id = self._id, id
            t.inbox[:] = [c for c in t.inbox if c.action != STATUS or c.position > answered]
            self._taken.clear()
        expected = "AcceptedCanceled" if cancels else "Rejected"
        if status != expected and any(c.payload.get("status") == "Downloaded" for c in earlier):
            raise Skipped("the download was over too soon: firmware_location must be slower")
        if status != expected and status in ("AcceptedCanceled", "Rejected"):
            by = f"answers a second UpdateFirmware with {status}"
            features.refuted(t, "firmware_cancel", cancels, by=by)
        t.result(call, {"status": expected})

    def peek(self, timeout: float | None = None) -> str | None:
        """The next status, if one comes in time. It is left for `expect`."""
        long = self._t.configured.long_operation_timeout
        self._t.wait_until(self._news, timeout=long if timeout is None else timeout)
        return next((str(call.payload.get("status")) for call in self._news()), None)

    def expect(self, *statuses: str) -> Call:
        """The next status must be one of these, and name the request (L01.FR.10, L01.FR.20)."""
        t = self._t
        if self.peek() is None:
            t.fail(f"expected {STATUS}Request with status {' or '.join(statuses)}, got none")
        call = self._news()[0]
        t.check(
            call.payload, {"status": one_of(*statuses), "requestId": self._id}, f"{STATUS}Request"
        )
        t.inbox[:] = [c for c in t.inbox if c.action != STATUS or c.position > call.position]
        self._taken.append(call)
        return call

    def expect_nothing(self) -> None:
        """A request that was refused starts no update."""
        self._t.expect_none(STATUS, {"requestId": self._id}, seconds=self._t.configured.pause)

    def verified(self) -> Call:
        """Steps 5 to 8 of TC_L_01_CS."""
        self.expect("Downloaded")
        return self.expect("SignatureVerified")

    def installed(self, *, held: Iterable[Connector] | None = None, since: int = 0) -> list[Call]:
        """Steps 9 to 21 of TC_L_01_CS. Returns the statuses and boots from Installing on.

        Until the installation begins, and up to the transcript's entry `since`, the connectors
        `held` (by default all) may be reported as nothing but Unavailable.
        """
        t = self._t
        first = self._install("Installed")
        self._check_held(held, until=max(first.position, since))
        # Installed may come first (L01.FR.32 b).
        if not self._reconnects(first.position, t.configured.long_operation_timeout):
            t.fail("expected the station to reconnect with its new firmware")
        t.expect_among("SecurityEventNotification", {"type": "FirmwareUpdated"})
        self._check_back_in_service()
        return self._check_reboots()

    def not_installed(self) -> None:
        """Steps 9 to 17 of TC_L_08_CS."""
        self._check_held(None, until=self._install(*_NOT_INSTALLED).position)
        if self._t.features.get("firmware_fallback"):
            self._check_back_in_service()
        self._check_reboots()

    def _install(self, *endings: str) -> Call:
        """Returns the status with which the installation began."""
        if self.status not in _LETTERS:
            self.expect(*_LETTERS)
        first = self._taken[-1]
        for _ in "IR":  # At most two more come before the end.
            if self.peek() in _LETTERS:
                self.expect(*_LETTERS)
        self.expect(*endings)
        return first

    def _reconnects(self, since: int, timeout: float) -> bool:
        entries = self._t.transcript.entries
        return self._t.wait_until(
            lambda: any(entry.kind == "connected" for entry in entries[since:]), timeout=timeout
        )

    def _check_held(self, connectors: Iterable[Connector] | None, *, until: int) -> None:
        held = self._t.build.connectors if connectors is None else list(connectors)
        for connector, status, call in self._t.reports:
            if connector in held and self._began < call.position < until:
                self._t.check(status, "Unavailable", f"{_named(connector)} before the installation")

    def _check_back_in_service(self) -> None:
        t = self._t
        in_use = [(evse.id, evse.connector_id) for evse in t.evses if evse.plugged]
        busy = {evse_id for evse_id, _ in in_use}
        wanted = {c: "Available" for c in t.build.connectors if c[0] not in busy}
        wanted |= dict.fromkeys(in_use, "Occupied")

        def latest() -> dict[Connector, str]:
            return t.statuses | {report.connector: report.status for report in t.reports}

        t.settle()
        t.wait_until(lambda: wanted.items() <= latest().items())
        for connector, status in wanted.items():
            t.check(latest().get(connector), status, f"{_named(connector)} after the update")

    def _check_reboots(self) -> list[Call]:
        t = self._t
        t.settle()
        calls = (call for call in t.calls if call.position > self._began)
        boots = [call for call in calls if call.action == "BootNotification" and call.reply]
        for boot, end in zip(boots, [*boots[1:], None], strict=False):
            t.check(boot.payload, {"reason": "FirmwareUpdate"}, "BootNotificationRequest")
            span = range(boot.position, end.position if end else len(t.transcript.entries))
            reported = {report.connector for report in t.reports if report.call.position in span}
            for connector in set(t.build.connectors) - reported:
                t.fail(f"expected {_named(connector)} after the reboot, got none")
        steps = [call for call in self._taken if call["status"] in _LETTERS]
        steps = sorted(steps + boots, key=lambda call: call.position)
        names = [call.payload.get("status", "a boot") for call in steps]
        if not _WAYS_TO_INSTALL.fullmatch("".join(_LETTERS.get(name, "B") for name in names)):
            t.fail(f"no way to install firmware has these steps: {', '.join(names)}")
        return [*steps, self._taken[-1]]

    def _news(self) -> list[Call]:
        """All but repeats, a download's pauses (L01.FR.14), and the end of a cancelled update."""
        paused = ["DownloadPaused"] if self.status == "Downloading" else []
        old = one_of(
            {"requestId": self._id, "status": one_of(self.status, *paused)},
            {
                "requestId": self._cancelled_id,
                "status": one_of("DownloadFailed", "InstallationFailed"),  # errata 6.2.82
            },
        )
        return [c for c in self._t.inbox if c.action == STATUS and not matches(old, c.payload)]

    def _see_through(self) -> None:
        """OCPP cannot call an update off, so one that the case leaves open must run its course."""
        t, over = self._t, {"requestId": self._id, "status": _LAST_WORDS}
        for evse in t.evses:
            if evse.running and evse.authorized:
                t.outcome(t.send("RequestStopTransaction", {"transactionId": evse.transaction_id}))
            evse.authorized = False
            if evse.plugged:
                t.act("unplug", evse)
            states.leave(t, evse)

        def ending() -> list[str]:
            return [c["status"] for c in t.calls if c.action == STATUS and matches(over, c.payload)]

        if not t.wait_until(ending, timeout=t.configured.long_operation_timeout):
            t.fail("the firmware update is still under way")
        if "Installed" in ending():
            self._reconnects(self._began, t.configured.silence)
        t.settle()


def _named(connector: Connector) -> str:
    return "the status of EVSE {} connector {}".format(*connector)
