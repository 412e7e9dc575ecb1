"""The example of a certificate handler, as a process that our backend moves to TLS."""

import sys

import anyio

from ocpp_tx import messages as m
from ocpp_tx.testing.conformance.certificates import Authority
from ocpp_tx.transport import BasicAuth, Endpoint, serve_csms
from tests.releases.examples import each_version_of

PASSWORD = "a-password-of-the-test"


@each_version_of("trusting_charger.py")
def test_the_charger_moves_to_tls_once_it_has_the_root(example, tmp_path):
    authority, security = Authority(), BasicAuth({"CS1": PASSWORD})
    certificate = authority.issue("localhost")
    secure = Endpoint(port=0, security=security, tls=authority.server_context(certificate))

    async def operate(charger, url):
        async def install(pem):
            kind = m.InstallCertificateUse.CSMS_ROOT_CERTIFICATE
            request = m.InstallCertificateRequest(certificate_type=kind, certificate=pem)
            return (await charger.call(request)).status

        for pem in ("", "no certificate", "é", certificate.cert_chain_pems[0].bytes().decode()):
            assert await install(pem) == "Rejected"
        assert (await charger.move(url, slot=1, security_profile=2)).outcome == "rejected"
        assert await install(authority.root_pem) == "Accepted"
        assert (await charger.move(url, slot=1, security_profile=2)).outcome == "connected"

    async def main():
        async with serve_csms(port=0, security=security, endpoints=[secure]) as csms:
            command = [sys.executable, example, f"ws://127.0.0.1:{csms.port}/CS1", PASSWORD]
            async with await anyio.open_process(command, cwd=tmp_path, stderr=None) as process:
                try:
                    with anyio.fail_after(50):
                        url = f"wss://localhost:{csms.ports[1]}/ocpp"
                        await csms.station("CS1").wait_connected()
                        await operate(csms.station("CS1"), url)
                        said = await process.stdout.receive()
                finally:
                    process.kill()
        assert said.decode().strip() == f"security profile 2 at {url}"

    anyio.run(main)
