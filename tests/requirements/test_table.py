"""The generated pages are fresh, and the table's claims hold."""

import re

import pytest

from tests.requirements import coverage
from tests.requirements.generate import FOLDER, PAGES

ISO_15118 = ("C07", "C08")
NEED_A_DISPLAY = ["C01.FR.08", "C01.FR.09"]


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_fresh(name):
    fresh = (FOLDER / name).read_text(encoding="utf-8") == PAGES[name]()
    assert fresh, "run: python -m tests.requirements.generate"


def test_every_mark_and_case_names_a_requirement():
    named = coverage.tests_by_requirement() | coverage.cases_by_requirement()
    outside_the_table = re.compile(r"(?!A05|L0[12])[AL-P]\d\d\.FR\.\d{2,3}").fullmatch
    known = coverage.requirements()
    assert {
        id: by for id, by in named.items() if id not in known and not outside_the_table(id)
    } == {}


def test_every_mandatory_station_requirement_of_blocks_c_to_g_has_a_station_test():
    untested = [
        row.id
        for row in coverage.requirements().values()
        if row.id[0] in "CDEFG" and not row.id.startswith(ISO_15118)
        if row.level == "SHALL" and row.binds != "CSMS"
        if not any(
            path.startswith("tests/station/")
            for path, _ in coverage.tests_by_requirement().get(row.id, ())
        )
    ]
    assert untested == NEED_A_DISPLAY


def test_every_mandatory_station_requirement_of_block_k_has_a_test_or_is_the_hosts():
    rows = (row for row in coverage.requirements().values() if row.id[0] == "K" and not row.host)
    mandatory = {row.id for row in rows if row.level == "SHALL" and row.binds != "CSMS"}
    assert len(mandatory) > 80
    assert mandatory - coverage.tests_by_requirement().keys() == set()


def test_the_labels_are_known_words():
    rows = coverage.requirements().values()
    assert {row.binds for row in rows} == {"station", "CSMS", "both"}
    assert {row.level for row in rows} == {"SHALL", "SHOULD", "MAY"}


def test_a_mark_is_found_or_refused_but_never_missed():
    mark = "pytest.mark.covers"
    source = f"@{mark}('a', 'b')\n@each(param(1, marks={mark}('c')))\nasync def test_x(): ..."
    assert coverage.marks_in(source) == [("test_x", "a"), ("test_x", "b"), ("test_x", "c")]
    with pytest.raises(ValueError, match="must stand in a decorator"):
        coverage.marks_in(f"pytestmark = {mark}('a')")
