"""docs/reference/variables.md, from the full inventory that a station reports."""
# ruff: noqa: E501

from itertools import groupby

from ocpp_tx.station import Config
from ocpp_tx.station.config import factory_settings
from ocpp_tx.station.firmware_terms import FirmwareConfig
from ocpp_tx.station.variables import standard
from ocpp_tx.station.variables.standard import SIGNING, STANDARD, TRUE_WHEN_ABSENT
from tests.station.rig import Rig

ACCESS = {"ReadWrite": "read, write", "ReadOnly": "read", "WriteOnly": "write"}
LEVELS = ("station", "EVSE", "connector")
FEATURES = {
    "firmware": {"firmware": FirmwareConfig()},
    "network_profiles": {"network_profiles": True, "network_slots": 2},
    "smart_charging": {"smart_charging": True},
}

INTRODUCTION = """\
# Station variables

Variables are a station's settings and readouts, which its backend (CSMS) can read and often set.
OCPP calls them the *device model*. See also [the terms](../architecture.md#terms).
`python -m tests.requirements.generate` writes this page, and a test fails when it is stale.

A name is `Component.Variable` or `Component.Variable[Instance]`, in any case. Each variable has
one attribute, `Actual`. The column "CSMS" says whether the backend may read or write it.

| To | Use |
|---|---|
| give a factory value, also to a read-only variable | `Config(variables={{"TxCtrlr.EVConnectionTimeOut": 60}})` |
| change one while the station runs | the input `VariableSet(name, value)` |
| learn of a change | the notice `VariableChanged` |
| forbid the CSMS to change one | `Config(read_only_variables=[name])` |
| leave one out | `Config(absent_variables=[name])` |
| add your own | `Config(vendor_variables=[VariableDefinition(...)])` |

A changed value survives a power cut, unless its factory value has changed since. A boolean that is
left out counts as false, except for {true_when_absent}.

The measurands on offer are those of `Config.measurands`. The start point `DataSigned`, and
{signing} exist only with `Config(signing_meter=True)`.

The station keeps and reports these, but does not act on them: {unused}.
"""
DERIVED = """
## Derived from the state

These follow from the configuration and from what is happening, so nobody can set them.
"""


def _names(definitions):
    return ", ".join(f"`{variable.name}`" for variable in definitions)


def _inventory(**options):
    rig = Rig(signing_meter=True, **options)
    rig.call("GetBaseReport", requestId=1, reportBase="FullInventory")
    for data in (data for page in rig.sent("NotifyReport") for data in page["reportData"]):
        component, variable = data["component"], data["variable"]
        instance = f"[{variable['instance']}]" if "instance" in variable else ""
        level = LEVELS[len(component.get("evse", ()))]
        yield component["name"], variable["name"] + instance, level, data


def _kind(data):
    described = data["variableCharacteristics"]
    return described["dataType"] + (f", {described['unit']}" if "unit" in described else "")


def _allowed(data):
    described = data["variableCharacteristics"]
    if "valuesList" in described:
        return described["valuesList"].replace(",", ", ")
    low, high = described.get("minLimit"), described.get("maxLimit")
    if high is None:
        return "" if low is None else f"{low} or more"
    unit = " characters" if described["dataType"] == "string" else ""
    return f"up to {high}{unit}" if low is None else f"{low} to {high}{unit}"


def _of_feature(feature, known):
    yield from [f"## Only with `Config.{feature}`", ""]
    yield from ["| Variable | Type | CSMS | Factory value | Allowed |", "|---" * 5 + "|"]
    for component, name, _, data in _inventory(**FEATURES[feature]):
        if (component, name) not in known:
            (attribute,) = data["variableAttribute"]
            access, value = ACCESS[attribute["mutability"]], attribute["value"].replace(",", ", ")
            yield f"| `{component}.{name}` | {_kind(data)} | {access} | {value} | {_allowed(data)} |"
    yield ""


def render():
    factory = factory_settings(Config(signing_meter=True))
    defaults = {variable.name: factory.text(variable) for variable in STANDARD}
    entries = list(_inventory())
    unnamed = [variable for variable in STANDARD if variable not in vars(standard).values()]
    lines = [
        INTRODUCTION.format(
            true_when_absent=_names(TRUE_WHEN_ABSENT),
            signing=_names(SIGNING),
            unused=_names(unnamed),
        )
    ]
    kept = sorted((e for e in entries if f"{e[0]}.{e[1]}" in defaults), key=lambda e: e[:2])
    for component, found in groupby(kept, lambda entry: entry[0]):
        lines += [f"## {component}", "", "| Variable | Type | CSMS | Factory value | Allowed |"]
        lines.append("|---" * 5 + "|")
        for _, name, level, data in found:
            default = defaults[f"{component}.{name}"].replace(",", ", ")
            access = ACCESS[data["variableAttribute"][0]["mutability"]]
            label = f"`{name}`" + ("" if level == "station" else f", for each {level}")
            lines.append(f"| {label} | {_kind(data)} | {access} | {default} | {_allowed(data)} |")
        lines.append("")
    for feature in FEATURES:
        lines += _of_feature(feature, {entry[:2] for entry in entries})
    lines += [DERIVED.lstrip(), "| Variable | One per | Type | Values |", "|---" * 4 + "|"]
    lines += [
        f"| `{component}.{name}` | {level} | {_kind(data)} | {_allowed(data)} |"
        for component, name, level, data in entries
        if f"{component}.{name}" not in defaults
    ]
    return "\n".join(lines) + "\n"
