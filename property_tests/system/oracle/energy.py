"""Each Wh as it flows: whose car got it, and whether the station was right to allow it."""

from decimal import Decimal
from typing import NamedTuple

from ocpp_tx.testing.simulation import defects
from property_tests.system.tokens import VALID

_REGISTER = "Energy.Active.Import.Register"
_WH_A_SECOND = Decimal("3.06")


class Slice(NamedTuple):
    """A part of one flow, between two values of a sound meter."""

    flow: object
    first_wh: Decimal
    last_wh: Decimal


class Energy:
    def __init__(self, hardware, journal, drivers, settings):
        self.slices = []
        self.counted = {evse_id: hardware.energy_wh(evse_id) for evse_id in hardware.bays}
        self.unknowable = set()
        """Indices of slices that no station could have put on record."""
        self.forgotten = set()
        """Those of them that flowed while the disk refused writes, before a restart."""
        self.allowed_tokens, self.started_remotely = set(), set()
        self._hardware, self._journal, self._drivers = hardware, journal, drivers
        self._settings = settings
        self._seen = dict.fromkeys(hardware.bays, (0, 0))  # how many flows, and Wh of the next
        self._meter_faults = []  # each as [defect, start, end]
        self._read_at, self._leaps = {}, []

    def meter_spoilt(self, defect, now):
        if getattr(defect, "measurand", _REGISTER) == _REGISTER:
            self._meter_faults.append([defect, now, float("inf")])

    def meter_mended(self, defect, now):
        for fault in self._meter_faults:
            if fault[0] == defect:
                fault[2] = min(fault[2], now)

    def meter_read(self, evse_id, now):
        before, self._read_at[evse_id] = self._read_at.get(evse_id, 0), now
        for defect, since, until in self._meter_faults:
            late = type(defect) is defects.LateMeter and defect.evse_id == evse_id
            if late and since <= before <= until < now:
                self._leaps.append((defect, now))

    def leaps(self, evse_id, start, end):
        """The late meters that gave their first reading since they were mended, in this time."""
        return [d for d, at in self._leaps if d.evse_id == evse_id and start <= at <= end]

    def meter_faults(self, evse_id, start, end):
        """The defects that this EVSE's register had at any time from `start` to `end`."""
        return [
            defect
            for defect, since, until in self._meter_faults
            if defect.evse_id == evse_id and since <= end and start <= until
        ]

    def count(self, now):
        """Take in what has flowed since the last call. Returns the indices of the new slices."""
        first = len(self.slices)
        for evse_id, bay in self._hardware.bays.items():
            done, counted = self._seen[evse_id]
            if bay.draw is None and done == len(bay.past):
                continue
            flows = bay.flows(now)
            for flow in flows[done:]:
                if flow.wh > counted:
                    self._take(flow, flow.wh - counted)
                counted = 0
            self._seen[evse_id] = len(bay.past), sum(flow.wh for flow in flows[len(bay.past) :])
        return range(first, len(self.slices))

    def _take(self, flow, wh):
        first = self.counted[flow.evse_id]
        self.counted[flow.evse_id] = first + wh
        self.slices.append(Slice(flow, first, first + wh))
        if not flow.allowed:
            return
        truth, where = self._journal.running(flow.evse_id), f"on EVSE {flow.evse_id}"
        assert truth is not None, f"energy outside a stored transaction {where}"
        assert truth.token is not None, f"energy without authorization {where}"
        assert self._may_charge(truth.token), f"{truth.token!r} should not have got energy"
        if truth.refused_at_wh is not None:
            most = max(truth.refused_at_wh, truth.first_wh + self._allowance(truth, flow.end))
            assert first + wh <= most, f"energy beyond the allowance {where}"
        self._drivers.charged(flow, truth.token)

    def _allowance(self, truth, now):
        if not self._settings.ever("TxCtrlr.StopTxOnInvalidId", False):
            return 0
        allowance = self._settings.most("TxCtrlr.MaxEnergyOnInvalidId")
        faults = self.meter_faults(truth.evse_id, truth.free_since, now)
        lag = max((each.seconds for each in faults if type(each) is defects.LateMeter), default=0)
        # The station reads the meter every second.
        return allowance and allowance + _WH_A_SECOND * Decimal(1 + lag)

    def _may_charge(self, token):
        ever = self._settings.ever
        if token in VALID or token in self.allowed_tokens or ever("AuthCtrlr.Enabled", False):
            return True
        unchecked = ever("AuthCtrlr.AuthorizeRemoteStart", False) and token in self.started_remotely
        return token != "" and (unchecked or ever("AuthCtrlr.OfflineTxForUnknownIdEnabled", True))

    def within(self, truth):
        """The slices of a transaction."""
        return [each for index, each in self._during(truth) if index not in self.unknowable]

    def forgotten_wh(self, truth):
        lost = (each for index, each in self._during(truth) if index in self.forgotten)
        return sum(each.last_wh - each.first_wh for each in lost)

    def _during(self, truth):
        last_wh = self.counted[truth.evse_id] if truth.last_wh is None else truth.last_wh
        return [
            (index, each)
            for index, each in enumerate(self.slices)
            if each.flow.evse_id == truth.evse_id and truth.first_wh <= each.first_wh < last_wh
        ]

    def check_all_reported(self):
        reported = {each for t in self._journal.transactions.values() for each in self.within(t)}
        for index, each in enumerate(self.slices):
            assert each in reported or index in self.unknowable, (
                f"energy went unreported: {each.last_wh - each.first_wh} Wh of {each.flow}"
            )
