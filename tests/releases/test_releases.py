"""A program written against a release keeps working."""

import ast
import re
import subprocess
import sys
from importlib import import_module

import pytest

from tests.project import public_api
from tests.releases.examples import RELEASES, each_version_of
from tests.releases.signatures import breaks

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_every_name_and_call_is_still_allowed(release):
    released = (release / "public_api.txt").read_text(encoding="utf-8").splitlines()
    protocols = {
        f"{module}.{name}"
        for module in public_api.MODULES
        for name, value in public_api.public(module).items()
        # The library implements the views; users only read them.
        if getattr(value, "_is_protocol", False) and not name.endswith("View")
    }
    assert "ocpp_tx.storage.CsmsStore" in protocols
    assert list(breaks(released, public_api.lines(), protocols)) == []


@pytest.mark.parametrize(
    ("was", "now", "allowed"),
    [
        ("m.f(a, b=1)", "m.f(a, b=1, c=2, *, d=None)", True),
        ("m.f(a, *, b)", "m.f(a=0, b=1)", True),
        ("m.U = A | B", "m.U = A | B | C", True),
        ("m.f(a)", "m.g(a)", False),
        ("m.f(a)", "m.f(b)", False),
        ("m.f(a)", "m.f(a, /)", False),
        ("m.f(a)", "m.f(*, a)", False),
        ("m.f(a)", "m.f(a, *, b)", False),
        ("m.f(a, b=1)", "m.f(a, c=0, b=1)", False),
        ("m.f(a=1)", "m.f(a=2)", False),
        ("m.f(a=1)", "m.f(a)", False),
        ("m.f(*a)", "m.f(b=1, *a)", False),
        ("m.C: f()", "m.C: async f()", False),
        ("m.C: p", "m.C: p(a)", False),
        ("m.C: p", "m.C: p()", False),
        ("m.E: A = 'a'", "m.E: A = 'b'", False),
        ("m.U = A | B", "m.U = A", False),
        ("m.Store: f(a)", "m.Store: f(a, b=1)", False),
        ("m.Store", "m.Store\nm.Store: f()", False),
    ],
)
def test_the_comparison_allows_only_additions(was, now, allowed):
    assert (not list(breaks([was], now.splitlines(), {"m.Store"}))) == allowed


@each_release
def test_every_import_that_it_showed_works(release):
    programs = [path.read_text(encoding="utf-8") for path in release.rglob("*.py")]
    for page in (release / "manual").iterdir():
        programs += re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))
    imports = {
        (node.module, alias.name)
        for program in programs
        for node in ast.walk(ast.parse(program))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ocpp_tx")
        for alias in node.names
    }
    assert ("ocpp_tx.testing", "Simulation") in imports
    for module, name in imports:
        assert hasattr(import_module(module), name) or import_module(f"{module}.{name}")


@each_version_of("fuzz_your_backend.py")
def test_the_fuzzing_example_runs(example, tmp_path):
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "DuplicatesCounted" in done.stdout
