"""A backend with its stations, on which moves are played, and the books that it keeps."""

from collections import Counter, defaultdict
from functools import partial
from itertools import count
from types import SimpleNamespace

from ocpp_tx.messages import Role
from ocpp_tx.testing import Simulation
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from property_tests.bills.feed import TOKENS
from property_tests.system.foreign import STATION_ID, ForeignCharger
from property_tests.system.moves import MOVES
from property_tests.system.oracle.bills import check_bill
from property_tests.system.site import Site
from property_tests.system.tokens import TABLE

_LONGEST_RECOVERY = 3600


def _authorize(station_id, token):
    return (TOKENS if station_id == STATION_ID else TABLE).decide(token, now=EPOCH)


class World:
    def __init__(self, setup, watch=None):
        self.reached = Counter()
        self.show = watch or (lambda effect: None)
        self.number = count(1).__next__
        self.sites, self.foreign = [], None
        self._setup = setup
        self._clock_jumped = False
        self._backend_behind = self._jumped_ahead = 0
        self._feed = {}

    def build(self):
        boot = partial(Simulation, authorize=_authorize, backend_config=self._setup.backend)
        for number, build in enumerate(self._setup.stations, 1):
            if self.sites:
                boot = partial(self.sim.add_station, f"CS{number}")
            self.sites.append(Site(self, f"CS{number}", build, boot))
        if self._setup.foreign is not None:
            self.reached["another maker's charger"] += 1
            self.foreign = ForeignCharger(self.sim, self._setup.foreign, self.reached)

    @property
    def sim(self):
        return self.sites[0].views[0]

    def add_backend(self, sim, url):
        return sim.add_backend(url, authorize=_authorize, backend_config=self._setup.backend)

    def play(self, name, arguments, pause, station):
        """A feature's move has a name such as `firmware.update`."""
        present = [site for site in self.sites if not site.gone]
        site = present[station % len(present)]
        feature, _, own_name = name.rpartition(".")
        if feature:
            getattr(site.features[feature], own_name)(**arguments)
        else:
            MOVES[name].play(site, **arguments)
        if self.foreign is not None:
            self.foreign.send(2)
        self.sim.wait(pause)
        for site in self.sites:
            site.restore_power()
        self._check()

    def jump_clock(self, sim, seconds, of):
        self._clock_jumped = True
        if of is Role.CSMS:
            self._jumped_ahead += max(seconds, 0)
            self._backend_behind = max(self._backend_behind - seconds, 0)
        for each in self.sites[0].views if of is Role.CSMS else [sim]:
            each.jump_clock(seconds, of=of)

    def come_to_rest(self):
        """Mend everything, let every driver leave, and check the books."""
        if self._backend_behind:  # its deadlines are on that clock
            self.jump_clock(self.sim, self._backend_behind, Role.CSMS)
        for site in self.sites:
            if not site.gone:
                site.wind_down()
        if self.foreign is not None:
            self.foreign.wind_down()
        self._wait_until_quiet()
        self._check()
        for site in self.sites:
            if not site.gone:
                site.check_at_rest()
            for name, bill in self._bills(site):
                truth = site.oracle.journal.transactions[name]
                check_bill(bill, truth, site.oracle, clock_jumped=self._clock_jumped)
        if self.foreign is not None:
            billed = map(self._billed, self.foreign.charger.transactions)
            self.foreign.check_bills(billed, concurrent_tx=self._setup.backend.concurrent_tx)

    def _bills(self, site):
        """One for each charge. The parts of one that is split between backends are joined."""
        parts = defaultdict(list)
        for number, view in enumerate(site.views):
            for stored in view.transactions:
                parts[stored.transaction_id].append(self._billed(stored, number))
        for name, (bill, *others) in parts.items():
            if others:
                self.reached["charge split between backends"] += 1
                record = bill.record.merge(others[0].record)
                standing = "complete" if record.complete else "incomplete"
                yield name, SimpleNamespace(record=record, standing=standing)
            else:
                yield name, bill

    def _wait_until_quiet(self):
        """Quiet is a minute without a word, with nothing open or queued at either end."""
        give_up_at = self.sim.now + _LONGEST_RECOVERY
        while True:
            said = self._lines()
            self.sim.wait(65)
            delivered = self.foreign is None or self.foreign.leave_if_done()
            quiet = delivered and said == self._lines() and all(s.is_quiet for s in self.sites)
            if quiet and all(each.standing.finished for each in self._transactions()):
                return
            if self.sim.now > give_up_at and quiet:
                raise AssertionError("a charge stays open for ever")
            assert self.sim.now < give_up_at + 600, "the system does not come to rest"

    def _lines(self):
        return sum(len(site.sim.exchange.lines) for site in self.sites)

    def _transactions(self):
        for site in self.sites:
            for view in site.views:
                yield from view.transactions
        if self.foreign is not None:
            yield from self.foreign.charger.transactions

    def _check(self):
        for site in self.sites:
            site.check()
        for number, view in enumerate(self.sites[0].views):
            self._check_feed(number, view)

    def _check_feed(self, backend, view):
        for each in view.finished_transactions():
            earlier = self._feed.get(key := (backend, each.station_id, each.transaction_id))
            assert earlier is None or each.revision > earlier.revision, "the feed repeats itself"
            self._feed[key] = each
            for site in self.sites:
                if site.station_id == each.station_id:
                    self._check_over(site, each)

    def _check_over(self, site, bill):
        """A running charge is billed only after a silence, by the backend's clock."""
        truth = site.oracle.journal.transactions[bill.transaction_id]
        if truth.name in site.oracle.journal.may_be_split:  # the other backend hears of it
            return
        patience = min(self._setup.backend.give_up_after, self._setup.backend.abandon_after)
        silence = truth.longest_silence(self.sim.now) + self._jumped_ahead
        assert truth.end is not None or site.sim.station.unwritten or silence >= patience, (
            "the feed calls a running transaction finished"
        )

    def _billed(self, stored, backend=0):
        bill = self._feed.get((backend, stored.station_id, stored.transaction_id))
        assert bill is not None, f"the feed never delivered {stored.transaction_id}"
        assert bill.frames == stored.frames, "the feed's last revision is stale"
        return bill
