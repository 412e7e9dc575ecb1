"""Someone else's station, which dials the tester and stays from one case to the next."""

from collections.abc import Callable, Mapping
from concurrent.futures import wait
from functools import partial
from typing import Any

from attrs import evolve

from ocpp_tx.testing.conformance import consent
from ocpp_tx.testing.conformance.case import (
    Failed,
    Inapplicable,
    NotReady,
    Skipped,
    Unreachable,
    preamble,
)
from ocpp_tx.testing.conformance.hooks import Hook, take_step
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station import boot_states, states
from ocpp_tx.testing.conformance.station.benches.listener import Listener
from ocpp_tx.testing.conformance.station.build import StationBuild, Unfit, Variant, layout
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.features import FEATURES
from ocpp_tx.testing.conformance.station.restoring import restore_preconditions
from ocpp_tx.testing.conformance.station.survey import Survey, take_survey
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import CABLES, StationCase
from ocpp_tx.testing.conformance.transcript import Transcript

PREPARE = "prepare"
PREPARE_WORDING = "The next cases need a station that dials {url} and has: {summary}."

_CABLE_WORDING = {"socket": "a socket", "fixed": "a fixed cable"}
_UNSEEN = ("locked_until_authorized", "master_pass_ui")
"""The features of a build, beside its cable, that only the operator can vouch for."""


class OutsideBench(Listener):
    """Manual actions and observations go to `hook`."""

    def __init__(self, host: str, port: int, *, hook: Hook | None, configured: Configured) -> None:
        super().__init__(host, port)
        self._configured, self._hook = configured, hook
        self._survey: Survey | None = None
        self._provided: StationBuild | None = None
        """What the operator last agreed to."""
        self._taken: list[tuple[str, Json]] = []
        self._unreachable = False
        self._tester = self._new_tester(self._plain_build())

    @property
    def points(self) -> Mapping[str, str]:
        """The station's own `start` and `stop` points, once they are known."""
        return {field: p.value for field, p in self._survey.points.items()} if self._survey else {}

    def play(
        self, case: StationCase, variant: Variant, transcript_sink: Callable[[Transcript], None]
    ) -> list[str]:
        """Returns the warnings if the case passes, and raises `Failed` or `Skipped` if not."""
        if case.needs.bench is not None:
            raise Inapplicable(
                "the case needs TLS with its own certificates, and --listen has none"
            )
        consent.need(case.needs.change, self._configured.allow)
        with preamble():
            self._carry_on_with(self._new_tester(self._plain_build()))
            t = self._prepare(case, variant)
        t.original_values, self._taken = {}, []
        try:
            with preamble():
                if case.needs.prepared:
                    states.general_preconditions(t)
                else:
                    boot_states.power_cycle(t)
            case.script(t)
            t.finish()
        except Exception as ending:
            transcript_sink(t.transcript.copy())
            for warning in restore_preconditions(t, self._taken):
                ending.add_note(warning)
            raise
        transcript_sink(t.transcript.copy())
        return restore_preconditions(t, self._taken)

    def act(self, action: str, details: Json) -> None:
        self._ask(action, details)
        self._taken.append((action, details))

    def observe(self, observation: str, details: Json) -> Any:
        answer = self._ask(observation, details)
        if answer is None:
            raise Skipped(f"the operator gave no answer to {observation}")
        return answer

    def _prepare(self, case: StationCase, variant: Variant) -> StationTester:
        """A tester for the station as it is. What passes before that is no part of the case."""
        t, before = self._tester, self._provided
        _check_cable(variant, self._configured.cable)
        self._provided = self._provide(case.needs.build_for(variant, self._configured), variant)
        t.wait(t.configured.pause)
        if not t.connected:
            self._reach(t)
        booted = any(call.action == "BootNotification" for call in t.calls)
        if self._survey is None or (booted and self._provided != before):
            self._survey = take_survey(t)
        survey = self._survey
        cable = self._cable(survey)
        _check_cable(variant, cable)
        survey.check(variant, case.needs.variants)
        t.outcome(t.send("ClearCache", {}))
        t.forget()

        password = self._configured.password or (t.latest_connection.credentials or ("", ""))[1]
        build = StationBuild(
            evses=survey.evses or t.build.evses,
            fixed_cable=cable == "fixed",
            security_profile=1 if password or survey.claims_password else 0,
            password=password,
        )
        if (t.evse.id, t.evse.connector_id) not in build.connectors:
            raise Inapplicable(
                f"the station has no EVSE {t.evse.id} connector {t.evse.connector_id}"
            )
        prepared = self._carry_on_with(self._new_tester(build, variant))
        prepared.statuses = dict.fromkeys(build.connectors, "Available") | t.statuses
        return prepared

    def _provide(self, wish: StationBuild, variant: Variant) -> StationBuild | None:
        """Ask for the station that shows most, and failing that for one that will do."""
        if self._hook is None:
            return None
        told = self._configured.declared
        wish = evolve(
            wish,
            locked_until_authorized=told.get(
                "locked_until_authorized", wish.locked_until_authorized
            ),
            master_pass_ui=told.get("master_pass_ui", wish.master_pass_ui),
            parking_sensor=told.get("parking_sensor", wish.parking_sensor),
        )
        least = evolve(
            self._plain_build(),
            locked_until_authorized=wish.locked_until_authorized,
            master_pass_ui=wish.master_pass_ui,
            parking_sensor=wish.parking_sensor,
        )
        known = evolve(least, evses=self._survey.evses or least.evses) if self._survey else least
        cable = variant.cable or self._configured.cable
        in_place = self._provided is not None and self._provided.fixed_cable
        refusals: dict[str, Skipped] = {}
        for each in [cable] if cable else CABLES[::-1] if in_place else CABLES:
            for build in dict.fromkeys((wish, least, known)):
                build = evolve(build, fixed_cable=each == "fixed")
                summary = _summary(build)
                try:
                    self._ask(
                        PREPARE, {"url": self.url, "summary": summary, "build": build.as_details()}
                    )
                except Skipped as refusal:
                    refusals[summary] = refusal
                else:
                    return build
        summary, refusal_text = next(iter(refusals.items()))
        raise Unfit(f"the case needs a station that has {summary} ({refusal_text})", "cable")

    def _cable(self, survey: Survey) -> str:
        if self._configured.cable:
            return self._configured.cable
        if survey.has_socket:
            return "socket"
        if self._provided is not None:
            return "fixed" if self._provided.fixed_cable else "socket"
        return "fixed" if survey.connector_type.startswith("c") else "socket"

    def _plain_build(self) -> StationBuild:
        c = self._configured
        return StationBuild(evses=layout(c.connectors or [c.connector_id] * c.evse_id))

    def _new_tester(self, build: StationBuild, variant: Variant | None = None) -> StationTester:
        survey = self._survey
        return StationTester(
            self,
            build=build,
            variant=variant or Variant(),
            configured=self._configured.allowing_for(survey.latency if survey else 0),
            features={**(survey.features if survey else {}), **self._configured.declared},
        )

    def _carry_on_with(self, t: StationTester) -> StationTester:
        t.take_over(self._tester)
        self._tester = t
        return t

    def _reach(self, t: StationTester) -> None:
        """Take a new connection, and answer whatever the station has to say first."""
        self.refuse_until(self.now())
        socket = self.accept(
            t.configured.pause if self._unreachable else t.configured.connect_timeout
        )
        self._unreachable = socket is None  # Wait in full only once, not once for each case.
        if socket is None:
            lost = Unreachable if self._survey is None else NotReady
            raise lost(f"no station connected to {self.url} with subprotocol ocpp2.0.1")
        t.attach(socket)
        deadline = t.now() + t.configured.connect_timeout
        while t.now() < deadline and t.take(lambda _: True, timeout=min(t.configured.silence, 5)):
            pass

    def _ask(self, step: str, details: Json) -> object:
        answer = self.in_background(partial(take_step, self._hook, step, details))
        try:
            while not answer.done():
                self._tester.wait(0.01)
        except Failed:
            wait([answer])
            raise
        return answer.result()


def _check_cable(variant: Variant, cable: str) -> None:
    if variant.cable and cable and variant.cable != cable:
        wanted, found = _CABLE_WORDING[variant.cable], _CABLE_WORDING[cable]
        raise Unfit(
            f"the case needs a station that has {wanted}, and this one has {found}", "cable"
        )


def _summary(build: StationBuild) -> str:
    """What the tester cannot find out by itself."""
    special = [FEATURES[name] for name in _UNSEEN if getattr(build, name)]
    return " and ".join([_CABLE_WORDING["fixed" if build.fixed_cable else "socket"], *special])
