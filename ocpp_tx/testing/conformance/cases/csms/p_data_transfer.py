"""Block P: vendor-specific data."""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms.configured import NOTHING
from ocpp_tx.testing.conformance.csms.states import EV_CONNECTED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    one_of,
)


@case("TC_P_02_CSMS", "DataTransfer of an unknown vendor", covers="", needs=NOTHING)
def unknown_data_transfer(t: CsmsTester) -> None:
    t.peer.call(
        "DataTransfer",
        {"vendorId": t.configured.vendor_id, "messageId": t.configured.message_id},
        {"status": one_of("UnknownVendorId", "UnknownMessageId", "Rejected")},
    )


@case("TC_P_03_CSMS", "customData is tolerated", covers="", needs=NOTHING)
def custom_data(t: CsmsTester) -> None:
    custom = {"vendorId": t.configured.vendor_id, "cable": {"length": 5.5, "tethered": True}}
    status = t.status_notification("Occupied", t.connector)
    t.peer.call("StatusNotification", status | {"customData": custom})
    info = EV_CONNECTED | {"customData": custom}
    t.event("Started", "CablePluggedIn", evse=True, info=info, customData=custom)
