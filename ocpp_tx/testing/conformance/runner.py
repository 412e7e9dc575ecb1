"""Running cases against this library, or against someone else's station or backend."""

import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

from attrs import field, frozen

from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance import csms
from ocpp_tx.testing.conformance.auditing import audit
from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.catalog import AnyCase
from ocpp_tx.testing.conformance.hooks import Hook
from ocpp_tx.testing.conformance.results import Outcome, Result, Run
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.loopback_bench import LoopbackBench
from ocpp_tx.testing.conformance.station.outside import OutsideStation
from ocpp_tx.testing.conformance.station.run import run_on_fresh_station
from ocpp_tx.testing.conformance.station.variants import (
    BenchFactory,
    StationCase,
    Variant,
    covering,
)
from ocpp_tx.testing.conformance.transcript import Transcript
from ocpp_tx.testing.conformance.virtual_station import VirtualStationBench

_Sink = Callable[[Transcript], None]
_LOOPBACK_CASES_AT_ONCE = 12  # They spend nearly all their time waiting.


@frozen
class OutsideCsms:
    """Someone else's backend. The URL ends in a station id. Raises `ValueError` if unusable."""

    url: str = field(repr=False)
    hook: Hook | None = field(default=None, kw_only=True)
    settings: Mapping[str, str] = field(factory=dict, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        csms.Target.parse(self.url, self.settings)


def run(
    cases: Iterable[AnyCase],
    *,
    against: OutsideStation | OutsideCsms | None = None,
    every_variant: bool = False,
    loopback: bool = False,
) -> Iterator[Result]:
    """Yield each case's result, in order.

    Without `against`, this library is under test: in virtual time, or over `loopback` sockets.
    """
    if against is not None and loopback:
        raise ValueError("loopback is for this library's own station and backend")
    one = partial(_run_case, against=against, every_variant=every_variant, loopback=loopback)
    return _concurrently(one, cases) if loopback else map(one, cases)


def _concurrently(one: Callable[[AnyCase], Result], cases: Iterable[AnyCase]) -> Iterator[Result]:
    pool = ThreadPoolExecutor(_LOOPBACK_CASES_AT_ONCE)
    try:
        yield from pool.map(one, cases)
    finally:
        pool.shutdown(cancel_futures=True)


def _run_case(
    case: AnyCase,
    *,
    against: OutsideStation | OutsideCsms | None,
    every_variant: bool,
    loopback: bool,
) -> Result:
    def under(variant: Variant) -> Run:
        play = partial(_play_station, case, variant, against, loopback)
        virtual = against is None and not loopback and case.needs.bench is None
        return _judge(str(variant), Role.STATION, play, lossless=virtual)

    if case.tests_station:
        allowed = case.needs.variants
        runs = list(map(under, allowed if every_variant else covering(allowed, seed=case.id)))
        if isinstance(against, OutsideStation):  # Its points may be read-only.
            for variant in against.variants_as_it_is(case):
                if all(run.outcome == "skipped" for run in runs):
                    runs.append(under(variant))
    else:
        runs = [_judge("", Role.CSMS, partial(_play_csms, case, against, loopback))]
    return Result(id=case.id, title=case.title, runs=tuple(runs))


def _play_station(
    case: StationCase, variant: Variant, against: object, loopback: bool, sink: _Sink
) -> None:
    if isinstance(against, OutsideCsms):
        raise Skipped("the case tests a station, and a backend is under test")
    if isinstance(against, OutsideStation):
        against.run(case, variant, sink)
        return
    real_time: BenchFactory | None = case.needs.bench or (LoopbackBench if loopback else None)
    run_on_fresh_station(
        case,
        variant,
        bench=real_time or (lambda build: nullcontext(VirtualStationBench(build))),
        configured=Configured().quickened() if real_time else Configured(),
        transcript_sink=sink,
    )


def _play_csms(case: AnyCase, against: object, loopback: bool, sink: _Sink) -> None:
    if isinstance(against, OutsideStation):
        raise Skipped("the case tests a backend, and a station is under test")
    if isinstance(against, OutsideCsms):
        csms.run_case(
            case,
            transcript_sink=sink,
            url=against.url,
            hook=against.hook,
            settings=against.settings,
        )
    else:
        csms.run_case(case, transcript_sink=sink, loopback=loopback)


def _judge(
    variant: str, under_test: Role, play: Callable[[_Sink], None], *, lossless: bool = False
) -> Run:
    started = time.perf_counter()
    transcripts: list[Transcript] = []
    outcome: Outcome = "passed"
    reason = ""
    try:
        try:
            play(transcripts.append)
        except Skipped as skipped:
            outcome, reason = "skipped", str(skipped)
        for transcript in transcripts:
            audit(transcript, under_test=under_test, lossless=lossless)
    except Failed as failed:
        outcome, reason = "failed", str(failed)
    except Exception as error:  # One case's crash must not cost the results of the others.
        where = "".join(traceback.format_tb(error.__traceback__, limit=-3))
        exchange = "".join(transcript.recent() for transcript in transcripts[-1:])
        outcome, reason = "failed", f"the run broke off: {error!r}\n{where}{exchange}"
    return Run(
        variant=variant, outcome=outcome, reason=reason, seconds=time.perf_counter() - started
    )
