"""The requests of a move to another backend."""

from ocpp_tx import messages as m


def set_profile(slot, url, security=0, **fields):
    usual = {
        "ocpp_version": m.OCPPVersion.OCPP20,
        "ocpp_transport": m.OCPPTransport.JSON,
        "ocpp_interface": m.OCPPInterface.WIRED0,
        "message_timeout": 30,
    }
    profile = m.NetworkConnectionProfile(
        ocpp_csms_url=url, security_profile=security, **usual | fields
    )
    return m.SetNetworkProfileRequest(configuration_slot=slot, connection_data=profile)


def set_priority(*slots):
    item = m.SetVariableData(
        component=m.Component(name="OCPPCommCtrlr"),
        variable=m.Variable(name="NetworkConfigurationPriority"),
        attribute_value=",".join(map(str, slots)),
    )
    return m.SetVariablesRequest(set_variable_data=(item,))
