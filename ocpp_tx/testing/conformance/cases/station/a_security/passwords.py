"""A00 and A01: HTTP Basic authentication, and changing its password."""

from urllib.parse import unquote, urlsplit

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import one_of
from ocpp_tx.testing.conformance.station import boot_states
from ocpp_tx.testing.conformance.station.bench import Attempt
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

NEW_PASSWORD = "New:password=with*symbols@2.0.1"


def needs_basic_authentication(t: StationTester) -> None:
    if t.build.security_profile not in (1, 2):
        raise Skipped("the case needs security profile 1 or 2, and the station sends no password")


def check_credentials(t: StationTester, attempt: Attempt, password: str) -> None:
    """No failure quotes the header, which holds a password."""
    if attempt.credentials is None:
        t.fail("expected an Authorization header of the Basic scheme, with UTF-8 in base64")
    username, sent = attempt.credentials
    if username != unquote(urlsplit(attempt.path).path.rpartition("/")[2]):
        t.fail("the username must be the identity at the end of the URL")
    if not 16 <= len(sent) <= 64:  # Errata 2.1 allows any character, and more than 40 of them.
        t.fail("the password must have 16 to 64 characters")
    if sent != password:
        t.fail("the station sent another password than the one that it should have")


def set_password(t: StationTester, password: str, *allowed: str) -> str:
    data = variable_json("SecurityCtrlr.BasicAuthPassword") | {"attributeValue": password}
    expected = {"setVariableResult": [{"attributeStatus": one_of(*allowed)}]}
    reply = t.call("SetVariables", {"setVariableData": [data]}, expected)
    return str(reply["setVariableResult"][0]["attributeStatus"])


def change_password(t: StationTester, password: str) -> None:
    if set_password(t, password, "Accepted", "RebootRequired") == "Accepted":  # 1, 2
        t.expect_close()
        t.connect()  # 3, 4
    else:
        t.wait(t.configured.silence)
        boot_states.booted(t, by="reset" if t.connected else None)  # 3 to 8
    check_credentials(t, t.latest_connection, password)


@station_case(
    "TC_A_01_CS",
    "Basic authentication: valid credentials",
    covers="A00.FR.202 A00.FR.203 A00.FR.204 A00.FR.205 B01.FR.01 B01.FR.05",
    transaction=False,
)
def valid_credentials(t: StationTester) -> None:
    needs_basic_authentication(t)
    boot_states.booted(t)
    check_credentials(t, t.latest_connection, t.build.password)


@station_case("TC_A_09_CS", "A new password is accepted", covers="A01.FR.01", transaction=False)
def password_accepted(t: StationTester) -> None:
    needs_basic_authentication(t)
    if len(t.build.password) < 16:
        raise Skipped("the station's password is too short to be put back after the change")
    change_password(t, NEW_PASSWORD)
    # Nobody can read this variable, so nothing but this case can restore it.
    change_password(t, t.build.password)


@station_case("TC_A_10_CS", "A short password is rejected", covers="A01.FR.01", transaction=False)
def password_rejected(t: StationTester) -> None:
    needs_basic_authentication(t)
    set_password(t, NEW_PASSWORD[:15], "Rejected")  # 1, 2
    # A station that rejects the password has no cause to reconnect before step 5 reboots it.
    boot_states.booted(t)  # 3 to 5
    check_credentials(t, t.latest_connection, t.build.password)
