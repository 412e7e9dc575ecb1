"""What a CSMS may do with the standard variables, addressed by the names on the wire."""

import pytest

from ocpp_tx.station import VariableSet
from tests.station.rig import Rig, address

MOST = 2**31 - 1
COUNTS = {
    "AlignedDataCtrlr.Interval": (0, 86400, "s"),
    "AlignedDataCtrlr.TxEndedInterval": (0, 86400, "s"),
    "AuthCacheCtrlr.LifeTime": (0, MOST, "s"),
    "ClockCtrlr.TimeAdjustmentReportingThreshold": (0, MOST, "s"),
    "OCPPCommCtrlr.HeartbeatInterval": (1, MOST, "s"),
    "OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]": (0, MOST, "s"),
    "OCPPCommCtrlr.MessageAttempts[TransactionEvent]": (1, MOST, None),
    "OCPPCommCtrlr.NetworkProfileConnectionAttempts": (1, MOST, None),
    "OCPPCommCtrlr.OfflineThreshold": (0, MOST, "s"),
    "OCPPCommCtrlr.ResetRetries": (0, MOST, None),
    "OCPPCommCtrlr.RetryBackOffRandomRange": (0, MOST, "s"),
    "OCPPCommCtrlr.RetryBackOffRepeatTimes": (0, 30, None),
    "OCPPCommCtrlr.RetryBackOffWaitMinimum": (0, MOST, "s"),
    "OCPPCommCtrlr.WebSocketPingInterval": (0, MOST, "s"),
    "SampledDataCtrlr.TxEndedInterval": (0, MOST, "s"),
    "SampledDataCtrlr.TxUpdatedInterval": (0, MOST, "s"),
    "TxCtrlr.EVConnectionTimeOut": (1, MOST, "s"),
    "TxCtrlr.MaxEnergyOnInvalidId": (0, MOST, "Wh"),
}
LENGTHS = {
    "AuthCtrlr.MasterPassGroupId": 36,
    "ClockCtrlr.TimeOffset": 6,
    "SecurityCtrlr.OrganizationName": 64,
    "TariffCostCtrlr.Currency": 3,
    "TariffCostCtrlr.TariffFallbackMessage": 255,
    "TariffCostCtrlr.TotalCostFallbackMessage": 255,
}
CHOICES = {
    "ClockCtrlr.TimeSource": "Heartbeat,NTP,GPS,RealTimeClock,MobileNetwork,RadioTimeTransmitter",
    "OCPPCommCtrlr.NetworkConfigurationPriority": "0",
    "ClockCtrlr.NextTimeOffsetTransitionDateTime": "2030-01-02T03:04:05Z",
}
SUPPORTED = [
    "AlignedDataCtrlr.Available",
    "AuthCacheCtrlr.Available",
    "LocalAuthListCtrlr.Available",
    "LocalAuthListCtrlr.SupportsExpiryDateTime",
    "ReservationCtrlr.Available",
    "ReservationCtrlr.NonEvseSpecific",
    "SampledDataCtrlr.Available",
    "TariffCostCtrlr.Available[Cost]",
    "TariffCostCtrlr.Available[Tariff]",
]
SIZES = [
    "LocalAuthListCtrlr.ItemsPerMessage",
    "LocalAuthListCtrlr.BytesPerMessage",
    "OCPPCommCtrlr.MessageTimeout[Default]",
    *(
        f"DeviceDataCtrlr.{limit}PerMessage[{action}]"
        for limit in ("Items", "Bytes")
        for action in ("GetReport", "GetVariables", "SetVariables")
    ),
]
FIXED = [
    "AuthCacheCtrlr.Policy",
    "AuthCtrlr.SupportedIdTokenTypes",
    "OCPPCommCtrlr.ActiveNetworkProfile",
    "OCPPCommCtrlr.FileTransferProtocols",
    "SecurityCtrlr.CertificateEntries",
]


def reported(rig, name):
    rig.call("GetReport", requestId=1, componentVariable=[address(name)])
    (item,) = rig.sent("NotifyReport")[-1]["reportData"]
    return item["variableCharacteristics"]


@pytest.mark.parametrize("name", COUNTS)
def test_a_count_takes_its_whole_range_and_no_more_and_tells_its_unit(name):
    rig, (lowest, highest, unit) = Rig(), COUNTS[name]
    taken = [
        rig.put(name, str(n)) == "Accepted" for n in (lowest - 1, lowest, highest, highest + 1)
    ]
    assert (taken, reported(rig, name).get("unit")) == ([False, True, True, False], unit)


@pytest.mark.parametrize(("name", "most"), LENGTHS.items())
def test_a_text_fits_the_field_that_it_is_for(name, most):
    rig = Rig()
    assert [rig.put(name, "x" * n) for n in (most, most + 1)] == ["Accepted", "ValueTooHigh"]


@pytest.mark.parametrize(("name", "text"), CHOICES.items())
def test_a_list_takes_its_choices_and_no_other(name, text):
    rig = Rig()
    assert [rig.put(name, text), rig.put(name, "1"), rig.get(name)] == [
        "Accepted",
        "InvalidValue",
        text,
    ]


@pytest.mark.parametrize("name", ["TxCtrlr.TxStartPoint", "ClockCtrlr.TimeSource"])
def test_a_list_that_the_station_cannot_do_without_is_never_empty(name):
    assert Rig().put(name, "") == "InvalidValue"


def test_what_the_station_is_capable_of_is_not_for_the_csms_to_change():
    rig = Rig()
    assert {rig.get(name) for name in SUPPORTED} == {"true"}
    assert {rig.put(name, rig.get(name)) for name in SUPPORTED + SIZES + FIXED} == {"ReadOnly"}


@pytest.mark.parametrize("name", SIZES)
def test_the_host_may_lower_a_size_to_one(name):
    rig = Rig()
    assert rig.step(VariableSet(name, 1)).state.variable(name) == 1
    with pytest.raises(ValueError, match="must be at least 1"):
        rig.step(VariableSet(name, 0))


def test_the_host_may_offer_any_protocol_for_files():
    name, protocols = "OCPPCommCtrlr.FileTransferProtocols", "FTP,FTPS,HTTP,HTTPS,SFTP"
    assert Rig(variables={name: protocols}).get(name) == protocols
