"""Running cases against this library, or against someone else's station or backend."""

import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance.auditing import audit
from ocpp_tx.testing.conformance.case import Case, Failed, NotReady, Skipped, Unreachable
from ocpp_tx.testing.conformance.catalog import AnyCase
from ocpp_tx.testing.conformance.csms.run import run_case as run_csms_case
from ocpp_tx.testing.conformance.products import OutsideCsms, OutsideStation
from ocpp_tx.testing.conformance.results import Outcome, Result, Run
from ocpp_tx.testing.conformance.station.benches.loopback import LoopbackBench
from ocpp_tx.testing.conformance.station.benches.outside import OutsideBench
from ocpp_tx.testing.conformance.station.benches.virtual import VirtualStationBench
from ocpp_tx.testing.conformance.station.build import Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.plan import Plan
from ocpp_tx.testing.conformance.station.run import run_on_fresh_station
from ocpp_tx.testing.conformance.station.variants import BenchFactory, StationCase, covering
from ocpp_tx.testing.conformance.transcript import Transcript

_Sink = Callable[[Transcript], None]
_Play = Callable[[_Sink], Sequence[str]]
"""Plays a case, and returns its warnings. If it raises, they are the notes of the exception."""

NOT_RUN = "not run: "
"""Begins the reason of each case that is left after an early stop."""

_SAME_CAUSE_AT_MOST = 3
_LOOPBACK_CASES_AT_ONCE = 12  # They spend nearly all their time waiting.


def run(
    cases: Iterable[AnyCase],
    *,
    against: OutsideStation | OutsideCsms | None = None,
    every_variant: bool = False,
    loopback: bool = False,
) -> Iterator[Result]:
    """Run the cases from `select` as the iterator is read, and yield their results in order.

    Without `against`, this library is under test: in virtual time, or over `loopback` sockets.
    Raises `ConnectionError` if an outside product cannot be reached and never has been. Once
    three cases have failed for one cause before their own steps began, the rest are skipped.
    """
    cases = list(cases)
    if not all(isinstance(case, Case) for case in cases):
        raise TypeError('run() takes cases, not their ids: write run(select("TC_E_16_CS"))')
    if not isinstance(against, OutsideStation | OutsideCsms | None):
        raise TypeError("against must be an OutsideCsms(url) or an OutsideStation(port=...)")
    if against is not None and loopback:
        raise ValueError("loopback is for this library's own station and backend")
    one = _Runner(against, every_variant=every_variant, loopback=loopback).result
    return _concurrently(one, cases) if loopback else map(one, cases)


def _concurrently(one: Callable[[AnyCase], Result], cases: Iterable[AnyCase]) -> Iterator[Result]:
    pool = ThreadPoolExecutor(_LOOPBACK_CASES_AT_ONCE)
    try:
        yield from pool.map(one, cases)
    finally:
        pool.shutdown(cancel_futures=True)


class _Runner:
    def __init__(
        self, against: OutsideStation | OutsideCsms | None, *, every_variant: bool, loopback: bool
    ) -> None:
        self._against, self._every_variant, self._loopback = against, every_variant, loopback
        self._reached = against is None
        self._setbacks: Counter[str] = Counter()

    def result(self, case: AnyCase) -> Result:
        if stop := self._early_stop():
            runs = [Run(variant="", outcome="skipped", reason=NOT_RUN + stop, seconds=0)]
        elif not case.tests_station:
            runs = [self._judge("", Role.CSMS, partial(self._play_csms, case))[0]]
        elif isinstance(self._against, OutsideStation):
            runs = self._outside_station_runs(case, self._against._bench)
        else:
            runs = self._own_station_runs(case)
        return Result(id=case.id, title=case.title, runs=tuple(runs))

    def _early_stop(self) -> str | None:
        for cause, cases in self._setbacks.items():
            if cases >= _SAME_CAUSE_AT_MOST:
                return f"{cases} cases failed before their own steps began: {cause}"
        return None

    def _outside_station_runs(self, case: StationCase, bench: OutsideBench) -> list[Run]:
        plan = Plan(case, every_variant=self._every_variant)
        while (variant := plan.next(bench.points)) is not None:
            play = partial(bench.play, case, variant)
            plan.record(variant, *self._judge(str(variant), Role.STATION, play))
        return plan.runs

    def _own_station_runs(self, case: StationCase) -> list[Run]:
        virtual = not self._loopback and case.needs.bench is None

        def under(variant: Variant) -> Run:
            play = partial(self._play_own_station, case, variant)
            return self._judge(str(variant), Role.STATION, play, lossless=virtual)[0]

        allowed = case.needs.variants
        return list(map(under, allowed if self._every_variant else covering(allowed, seed=case.id)))

    def _play_own_station(self, case: StationCase, variant: Variant, sink: _Sink) -> list[str]:
        if self._against is not None:
            raise Skipped("the case tests a station, and a backend is under test")
        real_time: BenchFactory | None = case.needs.bench or (
            LoopbackBench if self._loopback else None
        )
        run_on_fresh_station(
            case,
            variant,
            bench=real_time or (lambda build: nullcontext(VirtualStationBench(build))),
            configured=Configured().quickened() if real_time else Configured(),
            transcript_sink=sink,
        )
        return []

    def _play_csms(self, case: AnyCase, sink: _Sink) -> list[str]:
        product = self._against
        if isinstance(product, OutsideStation):
            raise Skipped("the case tests a backend, and a station is under test")
        if product is None:
            return run_csms_case(case, transcript_sink=sink, loopback=self._loopback)
        url, hook, settings = product._url, product._hook, product._settings
        return run_csms_case(case, transcript_sink=sink, url=url, hook=hook, settings=settings)

    def _judge(
        self, variant: str, under_test: Role, play: _Play, *, lossless: bool = False
    ) -> tuple[Run, Exception | None]:
        """The run, and what ended it early."""
        started = time.perf_counter()
        transcripts: list[Transcript] = []

        def keep(transcript: Transcript) -> None:
            transcripts.append(transcript)
            self._reached |= any(kind == "connected" for _, kind, _ in transcript.entries)

        outcome: Outcome = "passed"
        reason = ""
        warnings: tuple[str, ...] = ()
        ending: Exception | None = None
        try:
            try:
                warnings = tuple(play(keep))
            except Skipped as skipped:
                outcome, reason, ending = "skipped", str(skipped), skipped
            for transcript in transcripts:
                audit(transcript, under_test=under_test, lossless=lossless)
        except Failed as failed:
            # A wrong address says nothing about a product. One that goes away later has failed.
            if isinstance(failed, Unreachable) and not self._reached:
                raise ConnectionError(str(failed)) from None
            outcome, reason, ending = "failed", str(failed), failed
            if isinstance(failed, NotReady) and self._against is not None:
                self._setbacks[reason.partition("\n")[0]] += 1
        except Exception as error:  # One case's crash must not cost the results of the others.
            where = "".join(traceback.format_tb(error.__traceback__, limit=-3))
            exchange = "".join(transcript.recent() for transcript in transcripts[-1:])
            outcome, reason = "failed", f"the run broke off: {error!r}\n{where}{exchange}"
        seconds = time.perf_counter() - started
        warnings += tuple(getattr(ending, "__notes__", ()))
        ran = Run(
            variant=variant, outcome=outcome, reason=reason, seconds=seconds, warnings=warnings
        )
        return ran, ending
