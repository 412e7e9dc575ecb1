"""One run of one backend case, on the bench that suits it."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance.csms.bench import Bench
from ocpp_tx.testing.conformance.csms.benches.loopback import LOOPBACK_TIMES, open_loopback_bench
from ocpp_tx.testing.conformance.csms.benches.outside import open_outside_bench
from ocpp_tx.testing.conformance.csms.benches.virtual import VIRTUAL_TIMES, open_virtual_bench
from ocpp_tx.testing.conformance.csms.play import CsmsCase, play_case
from ocpp_tx.testing.conformance.csms.settings import Target, with_settings
from ocpp_tx.testing.conformance.hooks import Hook
from ocpp_tx.testing.conformance.transcript import Transcript


def run_case(
    case: CsmsCase,
    *,
    transcript_sink: Callable[[Transcript], None] = lambda transcript: None,
    loopback: bool = False,
    url: str | None = None,
    hook: Hook | None = None,
    settings: Mapping[str, str] | None = None,
) -> list[str]:
    """Run a case against the backend at `url`, or else against this library's.

    That one runs in virtual time, unless `loopback` is set or the case is about the handshake.
    Returns the warnings if the case passes, and raises `Failed` or `Skipped` if not. A URL or a
    setting that cannot be used raises `ValueError`.
    """
    settings = settings or {}
    profiles = case.needs.profiles
    opening: AbstractContextManager[Bench]
    if url is not None:
        opening = open_outside_bench(Target.parse(url, settings), hook)
    elif loopback or profiles:
        configured = with_settings(LOOPBACK_TIMES, settings)
        config = Config(boot_retry_interval=1)
        opening = open_loopback_bench(
            configured,
            config,
            profile=profiles[0] if profiles else 0,
            upgradable=case.needs.change == "security_upgrade",
        )
    else:
        opening = open_virtual_bench(with_settings(VIRTUAL_TIMES, settings), Config())
    with opening as bench:
        return play_case(case, bench, transcript_sink)
