"""Someone else's station, which dials the tester and stays from one case to the next."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from attrs import asdict

from ocpp_tx.testing.conformance.case import Failed, Skipped, Unreachable
from ocpp_tx.testing.conformance.hooks import Hook, take_step
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Socket
from ocpp_tx.testing.conformance.station import boot_states, states
from ocpp_tx.testing.conformance.station.benches.listener import Listener
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.restoring import restore_preconditions
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import StationCase
from ocpp_tx.testing.conformance.transcript import Transcript

PREPARE = "prepare"
PREPARE_WORDING = "The next cases need a station that dials {url} and has: {summary}."


class OutsideBench(Listener):
    """Manual actions and observations go to `hook`."""

    def __init__(self, host: str, port: int, *, hook: Hook | None, configured: Configured) -> None:
        super().__init__(host, port)
        self._configured = configured
        self._hook = hook
        self._socket: Socket | None = None
        self._tester: StationTester | None = None
        self._taken: list[tuple[str, Json]] = []
        self._unreachable = False
        self._points = ["", ""]

    def run(
        self, case: StationCase, variant: Variant, transcript_sink: Callable[[Transcript], None]
    ) -> None:
        """Returns if the case passes, and raises `Failed` or `Skipped` if not."""
        if case.needs.bench is not None:
            raise Skipped(
                "the case brings its own server and certificates, which this station lacks"
            )
        build = case.needs.build_for(variant, self._configured)
        t = self._tester = StationTester(
            self, build=build, variant=variant, configured=self._configured
        )
        t.original_values, self._taken = {}, []
        if self._socket is not None:
            t.attach(self._socket)
        try:
            self._prepare(t)
            self._play(case, t, transcript_sink)
        finally:
            if not t.connected:
                self._socket = None

    def variants_as_it_is(self, case: StationCase) -> list[Variant]:
        """Those that leave the station's start and stop points alone, once they are known."""
        start, stop = (points.replace(" ", "") for points in self._points)
        return case.needs.variants_with(start=start, stop=stop)

    def accept(self, timeout: float) -> Socket | None:
        self._socket = super().accept(timeout)
        return self._socket

    def act(self, action: str, details: Json) -> None:
        self._ask(action, details)
        self._taken.append((action, details))

    def observe(self, observation: str, details: Json) -> Any:
        answer = self._ask(observation, details)
        if answer is None:
            raise Skipped(f"the operator gave no answer to {observation}")
        return answer

    def _prepare(self, t: StationTester) -> None:
        if self._hook is not None:
            build = asdict(t.build)
            self._ask(PREPARE, {"url": self.url, "summary": _summary(t.build), "build": build})
        elif t.build != StationBuild():
            raise Skipped(f"no operator can confirm that the station has: {_summary(t.build)}")
        t.wait(t.configured.pause)
        if not t.connected:
            self._reach(t)
        t.outcome(t.send("ClearCache", {}))
        self._points = [t.value(f"TxCtrlr.Tx{end}Point") or "" for end in ("Start", "Stop")]
        t.forget()
        t.calls.clear()
        t.statuses = dict.fromkeys(t.build.connectors, "Available") | t.statuses

    def _reach(self, t: StationTester) -> None:
        """Take a new connection, and answer whatever the station has to say first."""
        self.refuse_until(self.now())
        socket = self.accept(
            t.configured.pause if self._unreachable else t.configured.connect_timeout
        )
        self._unreachable = socket is None  # Wait in full only once, not once for each case.
        if socket is None:
            raise Unreachable(f"no station connected to {self.url} with subprotocol ocpp2.0.1")
        t.attach(socket)
        deadline = t.now() + t.configured.connect_timeout
        while t.now() < deadline and t.take(lambda _: True, timeout=min(t.configured.silence, 5)):
            pass

    def _play(
        self, case: StationCase, t: StationTester, transcript_sink: Callable[[Transcript], None]
    ) -> None:
        try:
            if case.needs.prepared:
                states.general_preconditions(t)
            else:
                boot_states.power_cycle(t)
            case.script(t)
            t.finish()
        except Exception:
            transcript_sink(t.transcript.copy())
            with suppress(Failed, Skipped):
                restore_preconditions(t, self._taken)
            raise
        transcript_sink(t.transcript.copy())
        try:
            restore_preconditions(t, self._taken)
        except (Failed, Skipped) as trouble:
            raise Failed(
                f"the steps passed, but the station did not return to idle: {trouble}"
            ) from None

    def _ask(self, step: str, details: Json) -> object:
        """An operator may take minutes, and the station must be answered meanwhile."""
        t = self._tester
        assert t is not None
        answer: Future[object] = Future()

        def ask() -> None:
            try:
                answer.set_result(take_step(self._hook, step, details))
            except BaseException as error:
                answer.set_exception(error)

        thread = threading.Thread(target=ask, daemon=True)
        thread.start()
        try:
            while not answer.done():
                t.wait(0.01)
        except Failed:
            thread.join()
            raise
        return answer.result()


def _summary(build: StationBuild) -> str:
    """The cable, and whatever else sets this build apart from the plainest."""
    plain = asdict(StationBuild(fixed_cable=build.fixed_cable))
    special = [
        f"{name}={value}"
        for name, value in asdict(build).items()
        if value != plain[name] and name != "password"
    ]
    return ", ".join(["a fixed cable" if build.fixed_cable else "a socket", *special])
