"""Draws the sample, tries it and prints the score. `__main__` runs this inside the copy."""

import argparse
import json
import math
import random
import sys
from fnmatch import fnmatch
from pathlib import Path

import jsonschema  # noqa: F401  (imported once here, and not in every fork)

import ocpp_tx.wire
from tests.mutation.operators import enum_members, mutants
from tests.mutation.trials import PACKAGES, Trials

TESTS = [
    "tests/station",
    "tests/csms",
    "tests/testing/conformance/test_station_cases.py",
    "tests/testing/conformance/test_csms_cases.py",
    "property_tests/test_csms_reducer.py",
    "property_tests/test_ledger.py",
    "property_tests/test_number_set.py",
]
DETECTED = ("killed", "endless")


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation")
    add = parser.add_argument
    add("--seed", type=int, default=0)
    add("--sample", type=int, default=300, help="how many mutants to draw")
    add("--files", nargs="+", default=["*"], metavar="GLOB", help="such as station/points.py")
    add("--tests", nargs="+", default=TESTS, metavar="PATH")
    add("--processes", type=int, default=1)
    add(
        "--patience",
        type=float,
        default=math.inf,
        metavar="SECONDS",
        help="a mutant has survived after this many seconds' worth of tests",
    )
    add("--results", type=Path, required=True, metavar="FILE", help="gets a JSON line per mutant")
    add("--survivors-of", type=Path, metavar="FILE", help="draw from these results' survivors")
    return parser.parse_args()


def read_results(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def wilson_interval(successes, trials, z=1.96):
    centre = successes + z * z / 2
    margin = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    return (centre - margin) / (trials + z * z), (centre + margin) / (trials + z * z)


def print_score(name, results):
    if results:
        killed, count = sum(each["outcome"] in DETECTED for each in results), len(results)
        low, high = wilson_interval(killed, count)
        print(f"{name:18}{killed:5} of {count:<5}{killed / count:7.1%}  ({low:.1%} to {high:.1%})")


def print_summary(results):
    for each in sorted(results, key=lambda each: (each["path"], each["line"])):
        if each["outcome"] not in DETECTED:
            print("{path}:{line} {outcome}\n  - {before}\n  + {after}".format(**each))
    for operator in sorted({each["operator"] for each in results}):
        print_score(operator, [each for each in results if each["operator"] == operator])
    for package in PACKAGES:
        folder = package.replace(".", "/")
        print_score(package, [each for each in results if each["path"].startswith(folder)])
    print_score("both", results)


def identity(result):
    """What stays the same when other lines of the file change."""
    return result["path"], result["function"], result["before"], result["after"]


def main(started_in):
    options = arguments()
    assert Path(ocpp_tx.wire.__file__).is_relative_to(Path.cwd()), "the copy is not imported"
    paths = [path for name in PACKAGES for path in Path(*name.split(".")).rglob("*.py")]
    sources = {path.as_posix(): path.read_text() for path in sorted(paths)}
    messages = [path.read_text() for path in sorted(Path("ocpp_tx").glob("[mw]*/*.py"))]
    enums = enum_members([*messages, *sources.values()])
    population = [
        mutant
        for path, source in sources.items()
        if any(fnmatch(path, f"ocpp_tx/{pattern}") for pattern in options.files)
        for mutant in mutants(path, source, enums)
    ]
    if options.survivors_of:
        earlier = read_results(started_in / options.survivors_of)
        survivors = {identity(each) for each in earlier if each["outcome"] not in DETECTED}
        population = [mutant for mutant in population if identity(mutant._asdict()) in survivors]
    sample = random.Random(options.seed).sample(population, min(options.sample, len(population)))
    print(f"{len(sample)} of {len(population)} mutants, seed {options.seed}", flush=True)

    results = started_in / options.results
    results.write_text("")

    def report(mutant, verdict):
        with results.open("a") as file:
            print(json.dumps(mutant._asdict() | verdict._asdict()), file=file)

    limits = {"processes": options.processes, "patience": options.patience}
    Trials(sources, enums, options.tests, report, **limits).run(sample)
    print_summary(read_results(results))


if __name__ == "__main__":
    main(Path(sys.argv.pop(1)))
