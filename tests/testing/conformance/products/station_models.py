"""Three lawful stations that are unlike this library's, and their device models."""

from dataclasses import dataclass, field

ENERGY = "Energy.Active.Import.Register"
POINTS = ("TxCtrlr.TxStartPoint", "TxCtrlr.TxStopPoint")


@dataclass(frozen=True)
class Model:
    evses: tuple
    start: str
    stop: str
    point_choices: str = ""
    """If there are any, the points can be set, and take a reboot."""
    options: frozenset = frozenset()
    read_only: dict = field(default_factory=dict)
    password: str | None = None
    answer_delay: float = 0.0
    call_delay: float = 0.02
    settings: dict = field(default_factory=dict)
    """What its owner must tell the tester."""


# One socket, fixed points, and nothing that is optional.
WALLBOX = Model(
    evses=(("sType2",),),
    start="PowerPathClosed",
    stop="EVConnected",
    options=frozenset({"lock"}),
    read_only={
        "AuthCtrlr.AuthorizeRemoteStart": "false",
        "TxCtrlr.StopTxOnEVSideDisconnect": "true",
        "OCPPCommCtrlr.UnlockOnEVSideDisconnect": "true",
    },
    password="the-wallbox-has-its-own",
)
# Slow, with EVSEs of different sizes, and odd wherever the specification lets it be.
DC_POST = Model(
    evses=(("cCCS2", "cG105"), ("cCCS2",)),
    start="Authorized,EVConnected",
    stop="EVConnected,Authorized",
    point_choices="EVConnected,Authorized,PowerPathClosed",
    options=frozenset(
        {"cache", "list", "reservation", "triggers", "evse_reset", "notify_event"}
        | {"rate_events", "newest_first"}
    ),
    password="a-post-with-a-long-password",
    answer_delay=3.0,
    call_delay=0.6,
)
# A household socket with a start button: no tokens, no lock and no password.
BUTTON = Model(
    evses=(("sCEE-7-7",),),
    start="Authorized",
    stop="Authorized",
    read_only={"AuthCtrlr.Enabled": "false"},
    settings={"valid_token": "NoAuthorization"},
)


@dataclass
class Variable:
    value: str | None
    kind: str = "integer"
    mutability: str = "ReadWrite"
    choices: str | None = None

    def takes(self, text):
        if self.kind == "integer":
            return text.isdecimal()
        if self.kind == "boolean":
            return text in ("true", "false")
        if self.choices:
            return set(filter(None, text.split(","))) <= set(self.choices.split(","))
        return self.mutability != "WriteOnly" or 16 <= len(text) <= 40


def fixed(value, kind="integer", choices=None):
    return Variable(value, kind, "ReadOnly", choices)


def device_model(model):
    """What Part 2 requires, by name and by place: nothing, an EVSE id, or a connector's ids."""
    named = {
        "AlignedDataCtrlr.Interval": Variable("0"),
        "AlignedDataCtrlr.TxEndedInterval": Variable("0"),
        "AuthCtrlr.AuthorizeRemoteStart": Variable("true", "boolean"),
        "AuthCtrlr.LocalAuthorizeOffline": Variable("false", "boolean"),
        "AuthCtrlr.LocalPreAuthorize": Variable("false", "boolean"),
        "ClockCtrlr.DateTime": fixed("2025-01-01T00:00:00Z", "dateTime"),
        "ClockCtrlr.TimeSource": Variable("Heartbeat", "SequenceList", choices="Heartbeat"),
        "OCPPCommCtrlr.ActiveNetworkProfile": fixed("1"),
        "OCPPCommCtrlr.FileTransferProtocols": fixed("HTTP", "MemberList", "HTTP"),
        "OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]": Variable("20"),
        "OCPPCommCtrlr.MessageAttempts[TransactionEvent]": Variable("5"),
        "OCPPCommCtrlr.MessageTimeout[Default]": fixed("20"),
        "OCPPCommCtrlr.NetworkConfigurationPriority": Variable("1", "SequenceList", choices="1"),
        "OCPPCommCtrlr.NetworkProfileConnectionAttempts": Variable("3"),
        "OCPPCommCtrlr.OfflineThreshold": Variable("120"),
        "OCPPCommCtrlr.ResetRetries": Variable("1"),
        "OCPPCommCtrlr.RetryBackOffRandomRange": Variable("0"),
        "OCPPCommCtrlr.RetryBackOffRepeatTimes": Variable("3"),
        "OCPPCommCtrlr.RetryBackOffWaitMinimum": Variable("5"),
        "OCPPCommCtrlr.UnlockOnEVSideDisconnect": Variable("true", "boolean"),
        "SampledDataCtrlr.TxEndedInterval": Variable("0"),
        "SampledDataCtrlr.TxUpdatedInterval": Variable("60"),
        "SecurityCtrlr.BasicAuthPassword": Variable(model.password, "string", "WriteOnly"),
        "SecurityCtrlr.CertificateEntries": fixed("0"),
        "SecurityCtrlr.OrganizationName": Variable("Example", "string"),
        "SecurityCtrlr.SecurityProfile": fixed("1" if model.password else "0"),
        "TxCtrlr.EVConnectionTimeOut": Variable("180"),
        "TxCtrlr.StopTxOnEVSideDisconnect": Variable("true", "boolean"),
        "TxCtrlr.StopTxOnInvalidId": Variable("true", "boolean"),
    }
    for name in ("Measurands", "TxEndedMeasurands"):
        named[f"AlignedDataCtrlr.{name}"] = Variable(ENERGY, "MemberList", choices=ENERGY)
    for event in ("Started", "Updated", "Ended"):
        measurands = Variable(ENERGY, "MemberList", choices=ENERGY)
        named[f"SampledDataCtrlr.Tx{event}Measurands"] = measurands
    for action in ("GetReport", "GetVariables", "SetVariables"):
        named[f"DeviceDataCtrlr.ItemsPerMessage[{action}]"] = fixed("8")
        named[f"DeviceDataCtrlr.BytesPerMessage[{action}]"] = fixed("4096")
    for name, value in zip(POINTS, (model.start, model.stop), strict=True):
        mutability = "ReadWrite" if model.point_choices else "ReadOnly"
        named[name] = Variable(value, "MemberList", mutability, model.point_choices or value)
    for option, controller in [
        ("cache", "AuthCacheCtrlr"),
        ("list", "LocalAuthListCtrlr"),
        ("reservation", "ReservationCtrlr"),
    ]:
        if option in model.options:
            named[f"{controller}.Available"] = fixed("true", "boolean")
            named[f"{controller}.Enabled"] = Variable("false", "boolean")
    if "list" in model.options:
        named["LocalAuthListCtrlr.Entries"] = fixed("0")
        named["LocalAuthListCtrlr.ItemsPerMessage"] = fixed("20")
        named["LocalAuthListCtrlr.BytesPerMessage"] = fixed("4096")
    named |= {name: fixed(value, "boolean") for name, value in model.read_only.items()}

    variables = {(name, ()): variable for name, variable in named.items()}
    parts = [("ChargingStation", ())]
    for evse, kinds in enumerate(model.evses, 1):
        parts.append(("EVSE", (evse,)))
        variables["EVSE.Power", (evse,)] = fixed("0", "decimal")
        for connector, kind in enumerate(kinds, 1):
            parts.append(("Connector", (evse, connector)))
            variables["Connector.ConnectorType", (evse, connector)] = fixed(kind, "string")
    states = "Available,Occupied,Reserved,Unavailable,Faulted"
    for part, place in parts:
        variables[f"{part}.Available", place] = fixed("true", "boolean")
        variables[f"{part}.AvailabilityState", place] = fixed("Available", "OptionList", states)
        variables[f"{part}.SupplyPhases", place] = fixed("3")
    return variables
