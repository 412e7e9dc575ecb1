"""The manual's diagrams, drawn from the tables that the code and its checks use."""

import ast
import tomllib
from collections import defaultdict
from pathlib import Path

from ocpp_tx.station import incoming, points, reducer

ROOT = Path(__file__).parents[2]


def mermaid(kind, lines):
    return ["```mermaid", kind, *(f"    {line}" for line in lines), "```"]


def contracts():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    return settings["tool"]["importlinter"]["contracts"]


def folders():
    return ["| Folder | What lives there |", "|---|---|", *dict.fromkeys(_folder_rows())]


def _folder_rows():
    for contract in filter(lambda contract: contract.get("exhaustive"), contracts()):
        package = Path(*contract["containers"][0].split("."))
        for name in ["", *" | ".join(contract["layers"]).split(" | ")]:
            if (init := ROOT / package / name / "__init__.py").exists():
                summary = ast.get_docstring(ast.parse(init.read_text(encoding="utf-8")))
                summary = summary.partition("\n\n")[0].replace("\n", " ")
                yield f"| `{(package / name).relative_to('ocpp_tx').as_posix()}/` | {summary} |"


def layers():
    contract = contracts()[0]
    names = [layer.replace(" |", ",") for layer in contract["layers"]]
    return mermaid(
        "flowchart LR", [" --> ".join(f'l{n}["{name}"]' for n, name in enumerate(names))]
    )


def start_and_stop_points():
    def edges(table, source, target, word, verb):
        for point, condition in table.items():
            facts = f" {word} ".join(flag.name.lower() for flag in condition)
            yield f"{source} --> {target}: {point} ({verb} {facts})"

    return mermaid(
        "stateDiagram-v2",
        [
            "direction TB",
            *edges(points.STARTS_WHEN_ALL_HOLD, "Idle", "Started", "and", "now"),
            *edges(points.STOPS_WHEN_ANY_CEASES, "Started", "Ended", "or", "no longer"),
        ],
    )


def station_concerns():
    routed = defaultdict(lambda: ([], []))
    for kind, handler in reducer._HANDLERS.items():
        routed[handler.__module__][0].append(f"`{kind.__name__}`")
    for action, handler in incoming.HANDLERS.items():
        routed[handler.__module__][1].append(action)
    rows = (
        f"| `{module.split('.', 2)[2]}` | {', '.join(inputs)} | {', '.join(actions)} |"
        for module, (inputs, actions) in sorted(routed.items())
    )
    return ["| Module | Inputs | Requests of the CSMS |", "|---|---|---|", *rows]
