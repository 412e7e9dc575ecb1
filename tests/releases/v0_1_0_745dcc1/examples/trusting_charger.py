"""A charger whose backend can install a root certificate, and then move it to TLS.

    python examples/trusting_charger.py ws://127.0.0.1:9000/CS1 PASSWORD

The library keeps the network profiles. The certificates are the host's: here, one file.
"""

import ssl
import sys
from pathlib import Path

import anyio

from ocpp_tx import station
from ocpp_tx.messages import (
    InstallCertificateRequest,
    InstallCertificateResponse,
    InstallCertificateStatus,
    InstallCertificateUse,
)
from ocpp_tx.storage import SqliteStationStore
from ocpp_tx.transport import Hardware, Station, run_station

ROOTS = Path("csms-roots.pem")


def trusting(pem: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(cadata=pem)
    return context


def install(charger: Station, request: InstallCertificateRequest) -> InstallCertificateResponse:
    try:
        is_root = trusting(request.certificate).cert_store_stats()["x509_ca"] > 0
    except (ssl.SSLError, TypeError, ValueError):
        is_root = False
    if request.certificate_type != InstallCertificateUse.CSMS_ROOT_CERTIFICATE or not is_root:
        return InstallCertificateResponse(status=InstallCertificateStatus.REJECTED)
    with ROOTS.open("a") as roots:
        print(request.certificate, file=roots)
    charger.feed(station.CertificatesChanged(csms_root=True))  # Only then may it move to TLS.
    return InstallCertificateResponse(status=InstallCertificateStatus.ACCEPTED)


class Board(Hardware):
    """A board without an EV. `charger.py` shows the rest."""

    def obey(self, command: station.Command) -> list[station.Input]:
        return []

    def show(self, notice: station.Notice) -> None:
        if isinstance(notice, station.BackendChanged):
            print(f"security profile {notice.security_profile} at {notice.url}", flush=True)


async def main(url: str, password: str) -> None:
    config = station.Config(
        network_profiles=True,
        network_slots=2,
        host_actions=["InstallCertificate"],
        variables={"SecurityCtrlr.BasicAuthPassword": password},
    )
    async with run_station(
        url,
        config,
        hardware=Board(),
        store=SqliteStationStore("charger.db"),
        handlers={InstallCertificateRequest: install},
        tls=lambda connect: trusting(ROOTS.read_text()),  # Asked before each wss:// dial.
    ):
        await anyio.sleep_forever()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: trusting_charger.py URL PASSWORD")
    anyio.run(main, sys.argv[1], sys.argv[2])
