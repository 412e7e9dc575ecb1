"""A station that keeps its network profiles, with an old backend and a new one."""

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import Simulation
from tests.station.link.moves import set_priority, set_profile

OLD, NEW, THIRD = "ws://csms.example/ocpp", "ws://new.example", "ws://third.example"
PRIORITY = "OCPPCommCtrlr.NetworkConfigurationPriority"
ATTEMPTS = "OCPPCommCtrlr.NetworkProfileConnectionAttempts"


class Sites:
    def __init__(self, variables=(), *, backend_config=None, **options):
        self.heard, self.old = [], None
        variables = {"OCPPCommCtrlr.RetryBackOffRandomRange": 0, **dict(variables)}
        config = station.Config(
            network_profiles=True, network_slots=3, variables=variables, **options
        )
        self.old = Simulation(config, tokens=["A"], watch=self._hear)
        self.new = self.old.add_backend(NEW, tokens=["A"], backend_config=backend_config)
        self.heard.clear()

    def _hear(self, effect):
        self.heard.append((self.old.now if self.old else 0, effect))

    def all(self, kind):
        return [effect for _, effect in self.heard if isinstance(effect, kind)]

    @property
    def dials(self):
        return [order.slot for order in self.all(station.Connect)]

    @property
    def state(self):
        return self.old.station.state

    @property
    def slot(self):
        """The one by which it is online, if it is."""
        online = self.state.online
        return self.state.variable("OCPPCommCtrlr.ActiveNetworkProfile") if online else None

    def offer(self, slot, url, security=0, **fields):
        """The reason of a refusal, or else the status."""
        response = self.old.call(set_profile(slot, url, security, **fields))
        return response.status_info.reason_code if response.status_info else response.status

    def prioritize(self, *slots):
        (result,) = self.old.call(set_priority(*slots)).set_variable_result
        info = result.attribute_status_info
        return info.reason_code if info else result.attribute_status

    def prepare(self, *slots, url=NEW, security=0):
        assert self.offer(1, url, security) == "Accepted"
        assert self.prioritize(*slots or (1, 0)) == "Accepted"
        return self

    def reset(self, kind="OnIdle", *, wait=5):
        self.old.call(m.ResetRequest(type=m.ResetKind(kind)))
        self.old.wait(wait)

    def power_cycle(self, *, wait=5):
        self.old.cut_power()
        self.old.power_on()
        self.old.wait(wait)

    def charge(self, seconds, *, to_the_end=True):
        self.old.plug()
        self.old.swipe("A")
        self.old.wait(seconds)
        name = self.state.transaction_id(1)
        if to_the_end:
            self.old.unplug()
            self.old.wait(3)
        return name


def whole_bills(backend):
    assert all(each.record.complete for each in backend.transactions)
    return [each.record.energy.wh for each in backend.transactions]
