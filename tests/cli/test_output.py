"""What holds for the output of every command."""

import io
import sys

from attrs import evolve

from ocpp_tx.cli import main
from ocpp_tx.cli.checks import conformance
from ocpp_tx.testing.conformance import select


def test_a_peers_text_is_escaped_where_the_output_cannot_encode_it(monkeypatch):
    [case] = select("TC_E_28_CS")
    failing = evolve(case, script=lambda tester: tester.fail("the station said 充电"))
    monkeypatch.setattr(conformance, "select", lambda *_: [failing])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), "cp1252"))
    assert main(["conformance"]) == 1
    assert rb"the station said \u5145\u7535" in output.getvalue()
