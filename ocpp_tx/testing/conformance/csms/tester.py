"""The tester that plays a Charging Station against a CSMS, and directs the CSMS's operator.

`ask` begins an operator step, and `serve` awaits, checks and answers the CALL that it leads to.
"""

from collections.abc import Callable

from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.csms.bench import STEPS, Bench, Step
from ocpp_tx.testing.conformance.csms.pretended_station import PretendedStation, Reply
from ocpp_tx.testing.conformance.matching import Json, contains
from ocpp_tx.testing.conformance.peer import Call, is_call

_STEP_POLL_SECONDS = 0.005


class CsmsTester(PretendedStation):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._step: Step | None = None
        self._step_name = ""

    def ask(self, step: str, **details: object) -> None:
        """Begin an operator step. Details that are None are left out."""
        if step not in STEPS:
            raise ValueError(f"{step} is not an operator step")
        self.finish_step()
        self.peer.inbox.clear()
        self.note(f"operator: {step}")
        given = {name: value for name, value in details.items() if value is not None}
        self._step = self.bench.start(step, {"station_id": self.configured.station_id, **given})
        self._step_name = step

    def arrange(self, step: str, **details: object) -> object:
        """Take an operator step to its end, and return its result."""
        self.ask(step, **details)
        return self._step_result()

    def finish_step(self) -> None:
        """Wait for the end of a step whose CALL has been seen. Its complaints no longer count."""
        try:
            self._step_result()
        except Skipped as complaint:
            self.note(f"operator: {complaint}")

    def expect_shown(self, expected: list[Json], what: str) -> None:
        """A post-scenario validation: the step's result, or else the operator's word."""
        result = self._step_result()
        if isinstance(result, list):
            self.peer.check(result, contains(*expected), what)
            return
        confirmed = self.arrange("confirm", what=what, expected=expected)
        if not isinstance(confirmed, bool):
            raise Skipped(f"nobody confirmed {what}")
        if not confirmed:
            self.peer.fail(f"the operator did not confirm {what}")

    def serve(self, action: str, pattern: object = None, *, reply: Reply | None = None) -> Call:
        """The backend's next CALL of this action, which must match `pattern`.

        Without `reply`, the station answers from what it remembers.
        """
        if reply is not None:
            self.will_answer(action, reply)
        self._await_step(lambda: self.peer.holds(action))
        call = self.peer.expect(action, pattern)
        self._replies.pop(action, None)
        return call

    def serve_among_others(self, action: str, pattern: object) -> Call:
        """Like `serve`, for an action that the backend may also be sending of its own accord."""
        self._await_step(lambda: any(map(is_call(action, pattern), self.peer.inbox)))
        return self.peer.expect_among(action, pattern)

    def comes_first(self, *actions: str) -> str | None:
        """Which of these the step under way leads to. The CALL is left for `serve`."""

        def first() -> str | None:
            return next((call.action for call in self.peer.inbox if call.action in actions), None)

        self._await_step(first)
        self.peer.wait_until(first)
        return first()

    def serve_unprompted(
        self, action: str, pattern: object, *, or_ask: str, **details: str
    ) -> Call:
        """A CALL that a backend may send by itself. If it does not, the operator is asked."""
        call = self.peer.take(is_call(action, pattern), timeout=self._patience)
        if call is not None:
            return call
        self.ask(or_ask, **details)
        return self.serve_among_others(action, pattern)

    def _await_step(self, or_until: Callable[[], object]) -> None:
        """Keep answering until the step is over, and raise what it raised. Or until `or_until`."""
        if self._step is None:
            return
        began = self.bench.now()
        while not or_until():
            if self._step.done():
                self._step.result()
                return
            waited = self.bench.now() - began
            if waited > self.bench.step_timeout:
                self.peer.fail(f"the backend did not finish the step {self._step_name}")
            self._pass_time(min(max(_STEP_POLL_SECONDS, waited / 10), 1), or_until)

    def _step_result(self) -> object:
        step = self._step
        try:
            self._await_step(lambda: step is None or step.done())
        finally:
            self._step = None
        try:
            return None if step is None else step.result()
        except Failed as failure:
            self.peer.fail(str(failure))
