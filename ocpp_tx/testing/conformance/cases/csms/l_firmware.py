"""Block L: a backend asks for a secure firmware update, and hears every way in which it can go."""

from datetime import datetime

from ocpp_tx.testing.conformance.case import Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import Needs
from ocpp_tx.testing.conformance.csms.patterns import A_TIME
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.manufacturer import GOOD_FIRMWARE, manufacturer
from ocpp_tx.testing.conformance.matching import AN_INTEGER, Json, optional, satisfies
from ocpp_tx.testing.conformance.peer import Call

UPDATE = Needs(change="firmware_update")

_VERIFIED = ("Downloading", "Downloaded", "SignatureVerified")
_WAITS_FOR = {"Downloading": "retrieveDateTime", "Installing": "installDateTime"}
_LONGEST_WAIT = 3600


def _credentials(t: CsmsTester) -> tuple[str, str]:
    """The signing certificate and the signature."""
    c = t.configured
    if c.firmware_signing_certificate and c.firmware_signature:
        return c.firmware_signing_certificate, c.firmware_signature
    return manufacturer().signing_certificate, manufacturer().signatures[GOOD_FIRMWARE]


def _request(t: CsmsTester, status: str = "Accepted", **schedule: float) -> Call:
    """The operator step, the request and its response."""
    certificate, signature = _credentials(t)
    t.ask(
        "update_firmware",
        location=t.configured.firmware_location,
        signing_certificate=certificate,
        signature=signature,
        **schedule,
    )
    times = {"retrieveDateTime": A_TIME, "installDateTime": optional(A_TIME)}
    readable = {"requestId": AN_INTEGER, "firmware": times}
    return t.serve("UpdateFirmware", readable, reply={"status": status})


def _check(t: CsmsTester, request: Call, firmware: Json) -> None:
    t.peer.check(request.payload, {"firmware": firmware}, "UpdateFirmwareRequest")


def _configured_certificate(t: CsmsTester) -> Json:
    """PEM may be wrapped anew on its way."""
    wanted = "".join(_credentials(t)[0].split())
    same = satisfies("the configured one", lambda pem: "".join(pem.split()) == wanted)
    return {"signingCertificate": same}


def _check_future(t: CsmsTester, request: Call, member: str) -> None:
    now = t.transcript.wall_time(request.at)
    future = satisfies("a time in the future", lambda text: datetime.fromisoformat(text) > now)
    _check(t, request, {member: future})


def _notify(t: CsmsTester, request: Call, *statuses: str) -> None:
    """Each status in turn, and none before the time that the request has for it."""
    for status in statuses:
        if due := request["firmware"].get(_WAITS_FOR.get(status)):
            seconds = (datetime.fromisoformat(due) - t.bench.wall()).total_seconds()
            if seconds > _LONGEST_WAIT:
                raise Skipped(f"the {_WAITS_FOR[status]} is more than an hour away")
            t.wait(seconds)
        notification = {"status": status, "requestId": request["requestId"]}
        t.peer.call("FirmwareStatusNotification", notification)


def _security_event(t: CsmsTester, kind: str) -> None:
    t.peer.call("SecurityEventNotification", {"type": kind, "timestamp": t.timestamp()})


def _install(t: CsmsTester, request: Call, ending: str = "Installed") -> None:
    """Steps 9 to 18 of TC_L_01_CSMS."""
    _notify(t, request, "Installing", "InstallRebooting")
    t.connect()
    states.booted(t, "FirmwareUpdate")
    _notify(t, request, ending)


@case("TC_L_01_CSMS", "Firmware update: installed", covers="L01.FR.11", needs=UPDATE)
def installed(t: CsmsTester) -> None:
    request = _request(t)  # 1, 2
    _check(t, request, _configured_certificate(t) | {"signature": _credentials(t)[1]})
    _notify(t, request, *_VERIFIED)  # 3 to 8
    _install(t, request)  # 9 to 18


@case("TC_L_02_CSMS", "Firmware update: a scheduled installation", covers="", needs=UPDATE)
def install_scheduled(t: CsmsTester) -> None:
    request = _request(t, install_in=t.configured.firmware_offset)  # 1, 2
    _check_future(t, request, "installDateTime")
    _notify(t, request, *_VERIFIED, "InstallScheduled")  # 3 to 10
    _install(t, request)  # 11 to 20


@case("TC_L_03_CSMS", "Firmware update: a scheduled download", covers="", needs=UPDATE)
def download_scheduled(t: CsmsTester) -> None:
    request = _request(t, retrieve_in=t.configured.firmware_offset)  # 1, 2
    _check_future(t, request, "retrieveDateTime")
    _notify(t, request, "DownloadScheduled", *_VERIFIED)  # 3 to 10
    _install(t, request)  # 11 to 20


@case("TC_L_04_CSMS", "Firmware update: a revoked certificate", covers="", needs=UPDATE)
def revoked_certificate(t: CsmsTester) -> None:
    _request(t, "RevokedCertificate")  # 1, 2


@case("TC_L_05_CSMS", "Firmware update: an invalid certificate", covers="", needs=UPDATE)
def invalid_certificate(t: CsmsTester) -> None:
    _request(t, "InvalidCertificate")  # 1, 2
    _security_event(t, "InvalidFirmwareSigningCertificate")  # 3, 4


@case("TC_L_06_CSMS", "Firmware update: an invalid signature", covers="", needs=UPDATE)
def invalid_signature(t: CsmsTester) -> None:
    _notify(t, _request(t), "Downloading", "Downloaded", "InvalidSignature")  # 1 to 8
    _security_event(t, "InvalidFirmwareSignature")  # 9, 10


@case("TC_L_07_CSMS", "Firmware update: the download fails", covers="", needs=UPDATE)
def download_failed(t: CsmsTester) -> None:
    _notify(t, _request(t), "Downloading", "DownloadFailed")  # 1 to 6


@case("TC_L_08_CSMS", "Firmware update: the verification fails", covers="", needs=UPDATE)
def verification_failed(t: CsmsTester) -> None:
    _notify(t, _request(t), *_VERIFIED, "Installing", "InstallVerificationFailed")  # 1 to 12


@case("TC_L_09_CSMS", "Firmware update: the installation fails", covers="", needs=UPDATE)
def installation_failed(t: CsmsTester) -> None:
    request = _request(t)  # 1, 2
    _notify(t, request, *_VERIFIED)  # 3 to 8
    _install(t, request, "InstallationFailed")  # 9 to 18


@case("TC_L_10_CSMS", "Firmware update: a second one cancels it", covers="", needs=UPDATE)
def cancelled(t: CsmsTester) -> None:
    _notify(t, _request(t), "Downloading")  # 1 to 4
    second = _request(t, "AcceptedCanceled")  # 5, 6
    _notify(t, second, *_VERIFIED)  # 7 to 12
    _install(t, second)  # 13 to 22


@case("TC_L_11_CSMS", "Firmware update: a second one is rejected", covers="", needs=UPDATE)
def not_cancelled(t: CsmsTester) -> None:
    first = _request(t)  # 1, 2
    _notify(t, first, "Downloading")  # 3, 4
    _request(t, "Rejected")  # 5, 6
    _notify(t, first, "Downloaded", "SignatureVerified")  # 7 to 10
    _install(t, first)  # 11 to 20


@case(
    "TC_L_13_CSMS",
    "Firmware update: it waits for a charge",
    covers="L01.FR.11",
    needs=Needs(change="firmware_update", tokens=("valid",)),
)
def waits_for_a_charge(t: CsmsTester) -> None:
    """Part 6 validates the boot at step 19. It is at step 21."""
    states.energy_transfer_started(t)
    request = _request(t)  # 1, 2
    _check(t, request, _configured_certificate(t))
    _notify(t, request, "DownloadScheduled")  # 3, 4
    t.report("Unavailable", [c for c in t.configured.connectors() if c != t.connector])  # 5, 6
    states.ev_disconnected(t)  # 7 to 9
    _notify(t, request, *_VERIFIED)  # 10 to 15
    _install(t, request)  # 16 to 25
