"""Network profiles: two backends at five addresses, moves between them, and slots that are dead."""

from attrs import evolve

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station.model.network import restore_network
from ocpp_tx.testing import DeadBackend
from property_tests.system.features.feature import Feature, move
from tests.station.link.moves import set_priority, set_profile

URLS = {
    "first": "ws://csms.example/ocpp",
    "first, secure": "wss://csms.example/ocpp",
    "second": "ws://second.example",
    "second, secure": "wss://second.example",
    "nowhere": "ws://nowhere.example",
}
PLACES = (*URLS, "second", "second")
SLOTS = (0, 1, 1, 2)
REBOOTS = ("Immediate", "OnIdle", "cut")
SYMPTOMS = ("refuses", "refuses", "hangs", "silent")
CUTS = (*[None] * 16, *range(48))
"""After how many effects the power fails. A move with a charge to end has about forty."""


class Network(Feature):
    moves_per_station = 5

    def __init__(self, site, plan):
        super().__init__(site, plan)
        self._dead = {}
        self._order = self._linked = None
        self._booted_by = 0, URLS["first"]
        self._dialled, self._security = {URLS["first"]}, 0
        self._must_boot = False

    @staticmethod
    def choose_plan(choose):
        return {"attempts": choose((1, 2, 3)), "patience": choose((600, 40))}

    def configure(self, config):
        attempts = {"OCPPCommCtrlr.NetworkProfileConnectionAttempts": self.plan["attempts"]}
        return evolve(
            config,
            network_profiles=True,
            network_slots=3,
            variables={**config.variables, **attempts},
            delays=evolve(config.delays, slot_patience=self.plan["patience"]),
        )

    def booted(self):
        site = self.site
        if site.station_id == "CS1":
            site.sim.add_address(URLS["first, secure"])
            site.world.add_backend(site.sim, URLS["second"]).add_address(URLS["second, secure"])
        site.views.append(site.sim.at(URLS["second"]))
        site.sim.do(station.CertificatesChanged(csms_root=True))

    @move(6, place=PLACES, slot=SLOTS, keeps=(True, True, False), then=REBOOTS, cut=CUTS)
    def migrate(self, place, slot, keeps, then, cut):
        """With `keeps`, the slot in use stays in the priority."""
        sim = self.site.sim
        if not sim.station.state.online:  # or the backend could command nothing
            sim.network.heal()
            sim.wait(10)
        sim = self.site.sim
        active = sim.station.state.variable("OCPPCommCtrlr.ActiveNetworkProfile")
        if cut is not None:
            sim.cut_power(after_effects=cut)
        self.set_slot(place, slot)
        sim.send(set_priority(slot, active) if keeps else set_priority(slot))
        if then == "cut":
            sim.wait(0.2)
            self.site.oracle.count_energy()
            sim.cut_power()
        else:
            sim.send(m.ResetRequest(type=m.ResetKind(then)))

    @move(2, place=PLACES, slot=SLOTS)
    def set_slot(self, place, slot):
        self.site.sim.send(set_profile(slot, URLS[place], 2 if "secure" in place else 0))

    @move(2, slots=((0,), (1,), (0, 1), (0, 1), (1, 0), (2, 1, 0), (0, 2)))
    def prioritize(self, slots):
        self.site.sim.send(set_priority(*slots))

    @move(3, place=(*[None] * 5, *URLS), symptom=SYMPTOMS, seconds=(0, 20, 200))
    def kill(self, place, symptom, seconds):
        """Without a `place`, the address that the station has dialled last."""
        url = URLS[place] if place else self._order.url
        self._revive(url)
        self._dead[url] = DeadBackend(url, symptom)
        self.site.sim.spoil(self._dead[url])
        self.site.sim.wait(seconds)

    @move(1)
    def revive(self):
        for url in list(self._dead):
            self._revive(url)

    @move(1, backend=(0, 1), status=("Rejected", "Pending", "Accepted"))
    def register(self, backend, status):
        self.site.views[backend].backend.registration = m.RegistrationStatus(status)

    def _revive(self, url):
        if url in self._dead:
            self.site.sim.mend(self._dead.pop(url))

    def hear(self, event):
        if type(event) is station.LinkUp:
            self._linked = order = self._order
            self._must_boot = (order.slot, order.url) != self._booted_by
            self.site.oracle.journal.backend = number = int("second" in order.url)
            self.site.sim = self.site.views[number]
        elif type(event) is station.PoweredOn:
            self._dialled.clear()

    def watch(self, effect):
        match effect:
            case station.Send(text) if self._must_boot and text.startswith("[2"):
                assert '"BootNotification"' in text, "no boot after a change of profile"
                self._must_boot = False
                self._booted_by = self._linked.slot, self._linked.url
            case station.Connect(url=url, security_profile=security):
                assert security >= self._security, "it dials with a weaker security profile"
                assert security < 2 or url.startswith("wss:"), "it dials without TLS"
                self._order = effect
                self._dialled.add(url)
            case station.BackendChanged(_, _, security):
                self.site.world.reached["change of backend"] += 1
                if security > self._security and not self.site.sim.station.unwritten:
                    self.site.world.reached["upgrade of the security profile"] += 1
                    self._security = security
            case station.QueueRedirected(old_url, _, names, split):
                assert old_url in self._dialled or self.site.sim.station.unwritten, (
                    "events go elsewhere, and their backend is untried"
                )
                self.site.oracle.journal.may_be_split |= {*split}
                self.site.world.reached["charge that goes whole to another backend"] += (
                    names != split
                )

    def wind_down(self):
        """Only the backend that last accepted the station is sure to come back."""
        simulated = self.site.sim.station
        for network in (
            simulated.state._powered.network,
            restore_network(simulated.state.config, simulated.stored),
        ):
            self._revive(network.home.profile.ocpp_csms_url if network.home else URLS["first"])
        self.site.world.reached["slot that stays dead"] += bool(self._dead)

    @property
    def is_quiet(self):
        return self._order.url not in self._dead


FEATURE = Network
