"""The manual, the public API and the checks stay in step with the code."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.project import pages, public_api

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(pages.DOCS.rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(path):
    return path.read_text(encoding="utf-8")


def test_the_public_api_is_as_pinned():
    pinned, actual = set(text_of(public_api.PINNED).splitlines()), set(public_api.lines())
    assert not pinned - actual, (
        "these changed; if that is meant: python -m tests.project.public_api"
    )
    assert not actual - pinned, "to make these public: python -m tests.project.public_api"


@each_page
def test_generated_parts_are_current(page):
    assert pages.current(page) == text_of(page), "run python -m tests.project.pages"


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", text_of(linked))
            assert anchor in (re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings)


def test_the_architecture_page_names_only_files_that_exist():
    named = re.findall(r"`(\w+/[\w/]+\.py)`", text_of(pages.DOCS / "architecture.md"))
    assert named
    assert [name for name in named if not (ROOT / "ocpp_tx" / name).exists()] == []


def test_the_readme_lists_every_page():
    readme = text_of(PAGES[0])
    assert [
        page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme
    ] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"(?m)^python3 .*pytest.*", text_of(PAGES[0]))
    assert command in text_of(ROOT / ".ci" / "run").splitlines()


@pytest.mark.parametrize("role", ["station", "csms"])
def test_a_reducer_loads_no_shell(role):
    program = f"import sys, ocpp_tx.{role}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"anyio", "websockets", "rich", "hypothesis", "sqlite3"}.isdisjoint(loaded)


def test_the_core_reads_no_clock():
    """import-linter cannot see this: the core needs datetime for its values."""
    core = (ROOT / "ocpp_tx" / name for name in ("messages", "wire", "charging", "station", "csms"))
    calls = {
        ast.unparse(node.func)
        for package in core
        for source in package.rglob("*.py")
        for node in ast.walk(ast.parse(text_of(source)))
        if isinstance(node, ast.Call)
    }
    assert "datetime.fromisoformat" in calls
    assert not {call for call in calls if call.endswith((".now", ".utcnow", ".today"))}


def test_no_pattern_has_a_possessive_group():
    """Python 3.11.2, which Debian 12 ships, matches those wrongly. An atomic group is right."""
    sources = (ROOT / "ocpp_tx").rglob("*.py")
    assert [
        path.name for path in sources if re.search(r"\)([*+?]|\{[\d,]+\})\+", text_of(path))
    ] == []
