"""The names and values of variables, as cases write them and as messages carry them."""

import re

from ocpp_tx.testing.conformance.matching import Json

POINTS = {"start": "TxCtrlr.TxStartPoint", "stop": "TxCtrlr.TxStopPoint"}
"""By the field of a `Variant`."""


def variable_json(name: str) -> Json:
    """The component and variable that `Component.Variable[Instance]` stands for."""
    parts = re.fullmatch(r"(\w+)\.(\w+)(?:\[(\w+)])?", name)
    if parts is None:
        raise ValueError(f"{name!r} is not Component.Variable or Component.Variable[Instance]")
    instance = {"instance": parts[3]} if parts[3] else {}
    return {"component": {"name": parts[1]}, "variable": {"name": parts[2]} | instance}


def variable_name(item: Json) -> str:
    variable = item["variable"]
    instance = f"[{variable['instance']}]" if "instance" in variable else ""
    return f"{item['component']['name']}.{variable['name']}{instance}"


def members(text: str) -> list[str]:
    return [member.strip() for member in text.split(",") if member.strip()]


def same_value(one: str | None, other: str) -> bool:
    """Whatever the letter case, and the order of a list."""
    return one is not None and set(members(one.lower())) == set(members(other.lower()))
