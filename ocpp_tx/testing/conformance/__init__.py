"""The test cases of OCPP 2.0.1 Part 6, for this library and for other products.
`cases` has the scripts; `station` and `csms` have the tester and the benches for each role.
"""

from ocpp_tx.testing.conformance.case import Case, Failed, Skipped
from ocpp_tx.testing.conformance.catalog import select
from ocpp_tx.testing.conformance.hooks import CommandHook, Hook
from ocpp_tx.testing.conformance.products import OutsideCsms, OutsideStation
from ocpp_tx.testing.conformance.results import Result, Run, junit_xml
from ocpp_tx.testing.conformance.runner import run

__all__ = [
    "Case",
    "CommandHook",
    "Failed",
    "Hook",
    "OutsideCsms",
    "OutsideStation",
    "Result",
    "Run",
    "Skipped",
    "junit_xml",
    "run",
    "select",
]
