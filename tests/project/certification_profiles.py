"""The conformance page's counts: the catalog, set against the certification profiles of Part 5."""

import tomllib
from pathlib import Path

from ocpp_tx.testing.conformance import select

SUFFIXES = {"station": "CS", "backend": "CSMS"}
KINDS = ("mandatory", "conditional")


def profiles():
    """For each profile and role, the ids of its mandatory and of its conditional cases."""
    listed = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {
        (profile, role): [
            [f"TC_{short}_{SUFFIXES[role]}" for short in cases[kind].split()] for kind in KINDS
        ]
        for profile, roles in listed.items()
        for role, cases in roles.items()
    }


def counts():
    ours = {case.id for case in select()}
    yield "| Profile | Role | Mandatory cases that pass | Conditional cases that pass | Missing |"
    yield "|---|---|---|---|---|"
    for (profile, role), kinds in profiles().items():
        passing = " | ".join(f"{len(ours & set(ids))} of {len(ids)}" for ids in kinds)
        missing = sum(len(set(ids) - ours) for ids in kinds)
        yield f"| {profile} | {role} | {passing} | {missing} |"
    listed = {id for kinds in profiles().values() for ids in kinds for id in ids}
    stations = len(select("*_CS"))
    yield ""
    yield (
        f"In all, {len(ours)} cases pass: {stations} for a station and {len(ours) - stations} for a"
        f" backend. {len(ours - listed)} of them are in no profile."
    )


def missing():
    ours = {case.id for case in select()}
    yield "| Profile | Role | Mandatory | Conditional |"
    yield "|---|---|---|---|"
    for (profile, role), kinds in profiles().items():
        names = [", ".join(id for id in ids if id not in ours) for ids in kinds]
        if any(names):
            yield f"| {profile} | {role} | {' | '.join(names)} |"
