"""Settings for every test: seeded properties, and the docs' code blocks as tests."""

import compileall
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from sybil import Sybil
from sybil.parsers.markdown import PythonCodeBlockParser

ROOT = Path(__file__).parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_auto_num_workers():
    """More than there are cores, because tests of sockets and processes spend time waiting."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_configure():
    """Compile the library, as an installation does. Where Python writes no bytecode by itself,
    as in many containers, each process that a test starts would compile it anew."""
    compileall.compile_dir(ROOT / "ocpp_tx", quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The garbage collector would look through every module and test again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture(scope="module")
def scratch_directory(tmp_path_factory):
    previous = Path.cwd()
    os.chdir(tmp_path_factory.mktemp("page"))
    yield
    os.chdir(previous)


pytest_collect_file = Sybil(
    parsers=[PythonCodeBlockParser()],
    path=str(ROOT),
    patterns=["README.md", "docs/*.md", "docs/*/*.md", "tests/releases/*/manual/*.md"],
    fixtures=["scratch_directory"],
).pytest()
