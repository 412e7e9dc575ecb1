"""Running tests against mutants, each in a fork that ends at the first failure.

One process runs every test on the unmutated code and notes which statements each reaches. A mutant
inside a function is swapped into a fork of that process, which has nothing left to import or to
collect. A mutant that acts on import gets a fresh import.
"""

import gc
import os
import pickle
import resource
import signal
import tempfile
import time
import traceback
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import Phase, settings

from tests.mutation import loading
from tests.mutation.operators import mutated_tree

PACKAGES = ("ocpp_tx.station", "ocpp_tx.csms")
_IN_PROCESS = "not loopback and not bench_of_its_own"
_MEMORY = 4 << 30


class Passed(NamedTuple):
    """A test on the unmutated code."""

    id: str
    seconds: float
    reached: frozenset[str]


class Verdict(NamedTuple):
    outcome: str
    """killed, endless, survived or unreached."""
    test: str = ""


def forked(function, items, processes):
    """Each item with what `function` gave in a fork; None if that ran out of processor time."""
    waiting, running = list(items)[::-1], {}
    while waiting or running:
        while waiting and len(running) < processes:
            item, result = waiting.pop(), tempfile.TemporaryFile()  # noqa: SIM115
            if not (pid := os.fork()):
                _give_result(function, item, result)
            running[pid] = item, result
        pid, status = os.wait()
        item, result = running.pop(pid)
        with result:
            result.seek(0)
            code = os.waitstatus_to_exitcode(status)
            if code not in (0, -signal.SIGPROF):
                raise SystemExit(f"the process for {item} ended with status {code}")
            yield item, None if code else pickle.load(result)


def _give_result(function, item, file):
    try:
        pickle.dump(function(item), file)
        file.flush()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


class _Session:
    """A pytest plugin that collects tests, and hands them by id to `work`."""

    def __init__(self, paths, work):
        self.work, self.error, self.result = work, None, None
        options = ["-p", "no:cacheprovider", "-p", "no:logging", "-qqs", "-k", _IN_PROCESS]
        with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
            status = pytest.main([*options, *paths], plugins=[self])
        if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) and not self.error:
            raise SystemExit(f"pytest ended with {status!r}")

    def pytest_sessionstart(self):
        settings.register_profile("unshrunk", settings(), phases=[Phase.explicit, Phase.generate])
        settings.load_profile("unshrunk")

    def pytest_collectreport(self, report):
        if report.failed:
            self.error = f"{report.nodeid}: {report.longrepr}"

    def pytest_runtestloop(self, session):
        self.items = {item.nodeid: item for item in session.items}
        if self.error is None:
            try:
                self.result = self.work(self)
            except Exception:
                traceback.print_exc()
                os._exit(1)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if call.excinfo is not None:
            if not call.excinfo.errisinstance(pytest.skip.Exception):
                self.error = call.excinfo.exconly()
            call.excinfo = None  # formatting a traceback takes longer than most tests

    def passes(self, test_id):
        item = self.items[test_id]
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return self.error is None


class Trials:
    """`report(mutant, verdict)` may be called in a fork."""

    def __init__(self, sources, enums, test_paths, report, *, processes, patience):
        self.sources, self.enums, self.test_paths = sources, enums, test_paths
        self.report, self.processes, self.patience = report, processes, patience

    def run(self, mutants):
        ((_, (self.tests, on_import)),) = forked(self._baseline_and_swaps, [mutants], 1)
        self._report_all(self._try_by_import, on_import)

    def _report_all(self, attempt, mutants):
        for mutant, verdict in forked(attempt, mutants, self.processes):
            self.report(mutant, verdict or Verdict("endless"))

    def _baseline_and_swaps(self, mutants):
        reached = set()
        trees = {path: loading.traced_tree(path, text) for path, text in self.sources.items()}
        loading.import_from_trees(trees, _reached=reached.add)

        def work(session):
            on_import = [m for m in mutants if not m.function or _key(m) in reached]
            self.tests = _fastest_first(self._baseline(session, reached))
            # Only the copy's sources are traced, so this shows that the tests import the copy.
            assert any(test.reached for test in self.tests), "the tests do not run the copy"
            functions = loading.live_functions()
            gc.freeze()
            swaps = [mutant for mutant in mutants if mutant not in on_import]
            self._report_all(lambda mutant: self._try_by_swap(mutant, session, functions), swaps)
            return self.tests, on_import

        session = _Session(self.test_paths, work)
        if session.error:
            raise SystemExit(f"the unmutated copy fails: {session.error}")
        return session.result

    def _baseline(self, session, reached):
        for test_id in session.items:
            reached.clear()
            began = time.process_time()
            if not session.passes(test_id):
                raise SystemExit(f"the unmutated copy fails {test_id}: {session.error}")
            yield Passed(test_id, time.process_time() - began, frozenset(reached))

    def _tree(self, mutant):
        return mutated_tree(mutant, self.sources[mutant.path], self.enums)

    def _try_by_swap(self, mutant, session, functions):
        key = _key(mutant)
        tests = [test for test in self.tests if key in test.reached]
        if not tests:
            return Verdict("unreached")

        def attempt(_):
            loading.swap_function(mutant, self._tree(mutant), functions)
            loading.forget_cached_results(PACKAGES)
            return _first_failure(session, self._within_patience(tests))

        ((_, verdict),) = forked(attempt, [mutant], 1)
        if verdict and verdict.test and not session.passes(verdict.test):
            raise SystemExit(f"{verdict.test} fails without a mutant: {session.error}")
        return verdict

    def _try_by_import(self, mutant):
        loading.import_from_trees({mutant.path: self._tree(mutant)})
        package = mutant.path.rpartition("/")[0]
        # A test that reaches no function may still use a class, and meet its validators.
        tests = [
            test
            for test in self.tests
            if not test.reached or any(key.startswith(package) for key in test.reached)
        ]
        # Collecting is dear, so a folder is collected only when those before it found nothing.
        by_folder = {}
        for test in self._within_patience(tests):
            by_folder.setdefault(Path(_file(test)).parent, []).append(test)
        for folder in sorted(by_folder, key=lambda folder: -len(by_folder[folder])):
            _bound(60)
            files = sorted(set(map(_file, by_folder[folder])))
            session = _Session(files, lambda s, f=folder: _first_failure(s, by_folder[f]))
            verdict = session.result or Verdict("killed", f"importing {folder}")
            if verdict.outcome == "killed":
                return verdict
        return Verdict("survived")

    def _within_patience(self, tests):
        spent = 0
        for test in tests:
            if spent > self.patience:
                return
            spent += test.seconds
            yield test


def _key(mutant):
    return "{}:{}:{}".format(*mutant.statement)


def _file(test):
    return test.id.partition("::")[0]


def _fastest_first(tests):
    """Each further case of one test function counts as slower, for it is less likely to tell."""
    cases, ranks = Counter(), {}
    for test in tests:
        cases[function := test.id.partition("[")[0]] += 1
        ranks[test] = test.seconds * cases[function] ** 0.5
    return sorted(ranks, key=ranks.get)


def _bound(seconds):
    """Processor time, not elapsed time: a busy machine must not kill a mutant."""
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    signal.setitimer(signal.ITIMER_PROF, seconds)


def _first_failure(session, tests):
    for test in tests:
        _bound(2 + 10 * test.seconds)
        if test.id in session.items and not session.passes(test.id):
            return Verdict("killed", test.id)
    return Verdict("survived")
