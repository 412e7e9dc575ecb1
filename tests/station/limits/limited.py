"""A rig with smart charging, whose EVs would draw 22 kW."""

import json
from decimal import Decimal

from ocpp_tx import station
from ocpp_tx.wire import dumps
from ocpp_tx.wire.codec import unchecked_payload
from tests.charging.profiles import TX, profile
from tests.station.rig import Rig

UNLIMITED = "31.8"


def payload(*arguments, **options):
    return json.loads(dumps(unchecked_payload(profile(*arguments, **options))))


class Limited(Rig):
    def __init__(self, *evses, smart_charging=True, ctrlr=(), **options):
        variables = {f"SmartChargingCtrlr.{name}": value for name, value in dict(ctrlr).items()}
        super().__init__(*evses, smart_charging=smart_charging, variables=variables, **options)
        for bay in self.hardware.bays.values():
            bay.power_w = 22_000

    def offer(self, evse, *arguments, **options):
        """The status, or the reason code if there is one."""
        sent = payload(*arguments, **options)
        reply = self.call("SetChargingProfile", evseId=evse, chargingProfile=sent)
        return reply if isinstance(reply, str) else outcome(reply)

    def install(self, *arguments, **options):
        assert self.offer(*arguments, **options) == "Accepted"

    def limit_charge(self, periods, evse=1, **options):
        self.install(evse, periods, TX, tx=self.state.transaction_id(evse), **options)

    def clear(self, id=None, **criteria):
        named = {} if id is None else {"chargingProfileId": id}
        named |= {"chargingProfileCriteria": criteria} if criteria else {}
        return self.status("ClearChargingProfile", **named)

    def reports(self, evse=None, **criteria):
        before, place = len(self.calls), {} if evse is None else {"evseId": evse}
        status = self.status("GetChargingProfiles", requestId=9, chargingProfile=criteria, **place)
        found = [sent for *_, action, sent in self.calls[before:] if action.startswith("Report")]
        assert status == ("Accepted" if found else "NoProfiles")
        return found

    def ids(self, *arguments, **criteria):
        reports = self.reports(*arguments, **criteria)
        return [each["id"] for report in reports for each in report["chargingProfile"]]

    def composite(self, evse=1, duration=600, **more):
        reply = self.call("GetCompositeSchedule", evseId=evse, duration=duration, **more)
        if reply["status"] == "Rejected":
            return outcome(reply)
        periods = reply["schedule"]["chargingSchedulePeriod"]
        return {each["startPeriod"]: each["limit"] for each in periods}

    def heard(self):
        """Each EVSE and current that the host has been told since the last look."""
        return [(each.evse_id, str(each.limit.amperes)) for each in self.took(station.SetLimit)]

    def drawn(self):
        """The amperes of each EV, on three phases."""
        return [bay.drawn_w * 10 // 690 / 10 for bay in self.hardware.bays.values()]

    def outside(self, amperes, evse=0, **options):
        if amperes is None:
            return self.do(station.ExternalLimitCleared(evse, **options))
        return self.do(station.ExternalLimitSet(evse, amperes=Decimal(amperes), **options))


def outcome(reply):
    return reply["statusInfo"]["reasonCode"] if "statusInfo" in reply else reply["status"]
