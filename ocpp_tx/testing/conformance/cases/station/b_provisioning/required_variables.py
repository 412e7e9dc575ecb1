"""The variables that Part 2's chapter on referenced components and variables requires."""

from collections.abc import Iterator
from typing import NamedTuple

from ocpp_tx.testing.conformance.cases.station.b_provisioning.inventory import Place, Reported, find
from ocpp_tx.testing.conformance.station.build import StationBuild

_READ = ("ReadOnly",)
_WRITE = ("ReadWrite",)
_EITHER = _READ + _WRITE


class Required(NamedTuple):
    name: str
    data_type: str
    mutabilities: tuple[str, ...]
    place: Place = ()

    @property
    def writable(self) -> bool:
        return "ReadOnly" not in self.mutabilities


_CORE = (
    Required("AlignedDataCtrlr.Interval", "integer", _WRITE),
    Required("AlignedDataCtrlr.Measurands", "MemberList", _WRITE),
    Required("AlignedDataCtrlr.TxEndedInterval", "integer", _WRITE),
    Required("AlignedDataCtrlr.TxEndedMeasurands", "MemberList", _WRITE),
    Required("AuthCtrlr.AuthorizeRemoteStart", "boolean", _EITHER),
    Required("AuthCtrlr.LocalAuthorizeOffline", "boolean", _WRITE),
    Required("AuthCtrlr.LocalPreAuthorize", "boolean", _WRITE),
    Required("ClockCtrlr.DateTime", "dateTime", _READ),
    Required("ClockCtrlr.TimeSource", "SequenceList", _WRITE),
    *(
        Required(f"DeviceDataCtrlr.{limit}PerMessage[{action}]", "integer", _READ)
        for limit in ("Bytes", "Items")
        for action in ("GetReport", "GetVariables", "SetVariables")
    ),
    Required("OCPPCommCtrlr.ActiveNetworkProfile", "integer", _READ),  # Errata 2.57
    Required("OCPPCommCtrlr.FileTransferProtocols", "MemberList", _READ),
    Required("OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]", "integer", _WRITE),
    Required("OCPPCommCtrlr.MessageAttempts[TransactionEvent]", "integer", _WRITE),
    Required("OCPPCommCtrlr.MessageTimeout[Default]", "integer", _READ),
    # The appendix calls this one a string; Part 2 leads.
    Required("OCPPCommCtrlr.NetworkConfigurationPriority", "SequenceList", _WRITE),
    Required("OCPPCommCtrlr.NetworkProfileConnectionAttempts", "integer", _WRITE),
    Required("OCPPCommCtrlr.OfflineThreshold", "integer", _WRITE),
    Required("OCPPCommCtrlr.ResetRetries", "integer", _WRITE),
    Required("OCPPCommCtrlr.UnlockOnEVSideDisconnect", "boolean", _EITHER),
    Required("SampledDataCtrlr.TxEndedInterval", "integer", _WRITE),
    Required("SampledDataCtrlr.TxEndedMeasurands", "MemberList", _WRITE),
    Required("SampledDataCtrlr.TxStartedMeasurands", "MemberList", _WRITE),
    Required("SampledDataCtrlr.TxUpdatedInterval", "integer", _WRITE),
    Required("SampledDataCtrlr.TxUpdatedMeasurands", "MemberList", _WRITE),
    Required("SecurityCtrlr.CertificateEntries", "integer", _READ),
    Required("SecurityCtrlr.OrganizationName", "string", _WRITE),
    Required("SecurityCtrlr.SecurityProfile", "integer", _READ),
    Required("TxCtrlr.EVConnectionTimeOut", "integer", _WRITE),
    Required("TxCtrlr.StopTxOnEVSideDisconnect", "boolean", _EITHER),
    Required("TxCtrlr.StopTxOnInvalidId", "boolean", _WRITE),
    Required("TxCtrlr.TxStartPoint", "MemberList", _EITHER),
    Required("TxCtrlr.TxStopPoint", "MemberList", _EITHER),
)

# By the variable that is true in a station that implements the block.
_OF_OPTIONAL_BLOCKS = {
    "DisplayMessageCtrlr.Available": (
        Required("DisplayMessageCtrlr.DisplayMessages", "integer", _READ),
        Required("DisplayMessageCtrlr.SupportedFormats", "MemberList", _READ),
        Required("DisplayMessageCtrlr.SupportedPriorities", "MemberList", _READ),
    ),
    "ISO15118Ctrlr.PnCEnabled": (
        Required("ISO15118Ctrlr.ContractValidationOffline", "boolean", _WRITE),
    ),
    "LocalAuthListCtrlr.Available": (
        Required("LocalAuthListCtrlr.BytesPerMessage", "integer", _READ),
        Required("LocalAuthListCtrlr.Entries", "integer", _READ),
        Required("LocalAuthListCtrlr.ItemsPerMessage", "integer", _READ),
    ),
    "MonitoringCtrlr.Available": (
        Required("MonitoringCtrlr.BytesPerMessage[SetVariableMonitoring]", "integer", _READ),
        Required("MonitoringCtrlr.ItemsPerMessage[SetVariableMonitoring]", "integer", _READ),
    ),
    "SmartChargingCtrlr.Available": (
        Required("SmartChargingCtrlr.Entries[ChargingProfiles]", "integer", _READ),
        Required("SmartChargingCtrlr.LimitChangeSignificance", "decimal", _WRITE),
        Required("SmartChargingCtrlr.PeriodsPerSchedule", "integer", _READ),
        Required("SmartChargingCtrlr.ProfileStackLevel", "integer", _READ),
        Required("SmartChargingCtrlr.RateUnit", "MemberList", _READ),
    ),
    "TariffCostCtrlr.Available[Tariff]": (
        Required("TariffCostCtrlr.Currency", "string", _WRITE),
        Required("TariffCostCtrlr.TariffFallbackMessage", "string", _WRITE),
        Required("TariffCostCtrlr.TotalCostFallbackMessage", "string", _WRITE),
    ),
}


def tiers(build: StationBuild) -> list[tuple[str, Place]]:
    """The station, each EVSE and each connector, as component name and place."""
    return [
        ("ChargingStation", ()),
        *(("EVSE", (id,)) for id in range(1, len(build.evses) + 1)),
        *(("Connector", connector) for connector in build.connectors),
    ]


def required_variables(build: StationBuild, full_inventory: list[Reported]) -> Iterator[Required]:
    yield from _CORE
    if build.security_profile < 3:  # Errata 2.1
        yield Required("SecurityCtrlr.BasicAuthPassword", "string", ("WriteOnly",))
    for switch, variables in _OF_OPTIONAL_BLOCKS.items():
        if (reported := find(full_inventory, switch)) and reported.actual.get("value") == "true":
            yield from variables
    for component, place in tiers(build):
        yield Required(f"{component}.Available", "boolean", _READ, place)
        yield Required(f"{component}.AvailabilityState", "OptionList", _READ, place)  # Errata 2.66
        yield Required(f"{component}.SupplyPhases", "integer", _READ, place)
        if component == "EVSE":
            yield Required("EVSE.Power", "decimal", _READ, place)
        elif component == "Connector":
            yield Required("Connector.ConnectorType", "string", _READ, place)
