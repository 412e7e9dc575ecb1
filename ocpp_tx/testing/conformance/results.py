"""How a case came out, and the reports made of that."""

from collections.abc import Iterable
from typing import Literal
from xml.etree import ElementTree

from attrs import frozen

from ocpp_tx.testing.conformance.matching import Json

Outcome = Literal["passed", "failed", "skipped"]


@frozen(kw_only=True)
class Run:
    """One case under one variant.

    `warnings` are things to look into that do not change the outcome, such as a troubled clean-up.
    """

    variant: str
    """The choice of settings under which the case was run."""
    outcome: Outcome
    reason: str = ""
    """Why it failed or was skipped."""
    seconds: float
    """How long the run took."""
    warnings: tuple[str, ...] = ()


@frozen(kw_only=True, repr=False)
class Result:
    """How one case came out: `outcome` is "passed", "failed" or "skipped"."""

    id: str
    """Its name in Part 6, such as "TC_E_01_CS"."""
    title: str
    runs: tuple[Run, ...]
    """One for each variant that was tried."""

    def __repr__(self) -> str:
        why = self.reason.partition("\n")[0]
        return f"<Result {self.id} {self.outcome}{': ' if why else ''}{why}>"

    @property
    def outcome(self) -> Outcome:
        """A product need not support every variant, but must pass all those that it does."""
        outcomes = {run.outcome for run in self.runs}
        if "failed" in outcomes:
            return "failed"
        return "passed" if "passed" in outcomes else "skipped"

    @property
    def reason(self) -> str:
        """Why the first variant failed that did, or each different reason for skipping."""
        runs = [run for run in self.runs if run.outcome == self.outcome]
        if self.outcome != "skipped":
            return _with_variant(runs[0])
        by_reason = {run.reason: run for run in runs}
        if len(by_reason) == 1:
            return runs[0].reason
        return "\n".join(map(_with_variant, by_reason.values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all its runs, each once."""
        return tuple(dict.fromkeys(warning for run in self.runs for warning in run.warnings))

    def to_json(self) -> Json:
        """One element of what `ocpp-tx conformance --json` prints."""
        runs = [
            {"variant": run.variant, "outcome": run.outcome} | _reason(run.reason)
            for run in self.runs
        ]
        return {
            "id": self.id,
            "outcome": self.outcome,
            **_reason(self.reason),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
            "title": self.title,
            "runs": runs,
        }


def junit_xml(results: Iterable[Result]) -> bytes:
    """A JUnit report, with one test case for each case."""
    results = list(results)
    outcomes = [result.outcome for result in results]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="OCPP 2.0.1 Part 6",
        tests=str(len(results)),
        failures=str(outcomes.count("failed")),
        errors="0",
        skipped=str(outcomes.count("skipped")),
    )
    for result in results:
        element = ElementTree.SubElement(
            suite,
            "testcase",
            classname=f"{result.id.rpartition('_')[2]}.{result.id.split('_')[1]}",
            name=result.id,
            time=f"{sum(run.seconds for run in result.runs):.3f}",
        )
        if result.outcome != "passed":
            reason = _xml_safe(result.reason)
            tag = "failure" if result.outcome == "failed" else "skipped"
            ElementTree.SubElement(element, tag, message=reason.partition("\n")[0]).text = reason
        if result.warnings:
            ElementTree.SubElement(element, "system-err").text = _xml_safe(
                "\n".join(result.warnings)
            )
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _with_variant(run: Run) -> str:
    return f"[{run.variant}] {run.reason}" if run.variant and run.reason else run.reason


def _reason(text: str) -> Json:
    return {"reason": text} if text else {}


def _xml_safe(text: str) -> str:
    """XML 1.0 has no way to write most control characters, and a peer may send any."""
    return "".join(
        char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text
    )
