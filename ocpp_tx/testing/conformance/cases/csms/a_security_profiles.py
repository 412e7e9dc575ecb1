"""A05: a backend moves a station to a stronger security profile, and refuses the weaker one."""

from attrs import evolve

from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.case import Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.bench import Entrance, Handshake
from ocpp_tx.testing.conformance.csms.configured import Needs
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED
from ocpp_tx.testing.conformance.csms.station_model import Variable, result_for
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import AN_INTEGER, contains, satisfies

PRIORITY = Variable("OCPPCommCtrlr", "NetworkConfigurationPriority")
ACTIVE_SLOT = Variable("OCPPCommCtrlr", "ActiveNetworkProfile")
SECURITY_PROFILE = Variable("SecurityCtrlr", "SecurityProfile")


def _renew_station_certificate(t: CsmsTester, entrance: Entrance) -> Handshake:
    """The memory state. Returns the handshake that shows the new certificate (errata 6.3.5)."""
    certificates.need_extra()
    if not (roots := entrance.roots):
        raise Skipped("the case needs ca_file, the root that is to sign the station's certificate")
    from ocpp_tx.testing.conformance import signing

    key = signing.StationKey(t.configured.station_id, t.configured.organization)
    message = "SignChargingStationCertificate"
    t.ask("trigger", message=message)
    t.serve("TriggerMessage", {"requestedMessage": message}, reply=ACCEPTED)  # 1, 2
    kind = {"certificateType": "ChargingStationCertificate"}
    chain = satisfies(
        "a certificate for the station's key, signed by the root",
        lambda pem: key.fits(pem) and signing.is_trusted(pem, roots),
    )
    t.will_answer("CertificateSigned", ACCEPTED)
    t.peer.call("SignCertificate", {"csr": key.request} | kind, ACCEPTED)  # 3, 4
    signed = t.serve("CertificateSigned", {"certificateChain": chain} | kind)  # 5, 6
    key.load_into(context := entrance.tls(), signed["certificateChain"])
    return Handshake(username=t.configured.station_id, tls=context, url=entrance.url)


def _order_the_move(t: CsmsTester, url: str, profile: int, slots: tuple[int, int]) -> None:
    """Steps 1 to 6. `slots` are the new one and the one in use."""
    c = t.configured
    t.ask(
        "set_network_profile",
        slot=slots[0],
        url=url.partition("?")[0].rpartition("/")[0],
        interface=c.ocpp_interface,
        message_timeout=c.message_timeout,
        security_profile=profile,
    )
    connection = {  # The URL is the backend's own affair (errata 6.3.6).
        "messageTimeout": c.message_timeout,
        "ocppInterface": c.ocpp_interface,
        "ocppTransport": "JSON",
        "ocppVersion": "OCPP20",
        "securityProfile": profile,
    }
    expected = {"configurationSlot": AN_INTEGER, "connectionData": connection}
    slot = t.serve("SetNetworkProfile", expected, reply=ACCEPTED)["configurationSlot"]  # 1, 2

    t.ask("set_network_priority", slots=[slot, slots[1]])
    with_it = satisfies(f"a list with {slot}", lambda text: slot in map(int, text.split(",")))
    t.serve(  # 3, 4
        "SetVariables",
        {"setVariableData": contains(PRIORITY.json | {"attributeValue": with_it})},
        reply=lambda call: {
            "setVariableResult": [result_for(item, "Accepted") for item in call["setVariableData"]]
        },
    )

    t.ask("reset", type="OnIdle")
    t.serve("Reset", reply=ACCEPTED)  # 5, 6
    _now_using(t, slot, profile)


def _now_using(t: CsmsTester, slot: int, profile: int) -> None:
    t.security_profile = profile
    t.model.variables |= {PRIORITY: str(slot), ACTIVE_SLOT: str(slot)}
    t.model.variables[SECURITY_PROFILE] = str(profile)


@case(
    "TC_A_19_CSMS",
    "A stronger security profile",
    covers="A05.FR.07",
    needs=Needs(profiles=(1, 2), change="security_upgrade"),
)
def upgraded(t: CsmsTester) -> None:
    """As errata 6.3.4 rewrites it, once for each stronger profile that the bench has a port for."""
    if not t.bench.access.stronger:
        raise Skipped("the case needs upgraded_url, where the backend has security profile 2")
    # Asked first as well: if the upgrade cannot be undone, later cases would be locked out.
    t.arrange("restore_security_profile", security_profile=t.security_profile)
    new = t.configured.configuration_slot
    old = 1 if new != 1 else 2
    _now_using(t, old, t.security_profile)
    weaker = t.handshake()
    for profile, entrance in t.bench.access.stronger.items():
        if profile == 3:
            stronger = _renew_station_certificate(t, entrance)
        else:
            stronger = evolve(weaker, tls=entrance.tls(), url=entrance.url)
        _order_the_move(t, entrance.url, profile, (new, old))  # 1 to 6
        t.connect(stronger)  # 7, 8
        states.booted(t, "RemoteReset")  # 9
        t.settle()
        t.expect_refusal(weaker, f"security profile {profile - 1}")  # 10, 11
        t.connect(stronger)  # 12
        t.heartbeat()  # The post-scenario validation
        weaker, new, old = stronger, old, new
