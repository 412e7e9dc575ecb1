"""The public names and signatures. After adding one: python -m tests.project.public_api"""

import enum
import importlib
import inspect
import types
import typing
from functools import cached_property
from pathlib import Path

import attrs

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = [
    "ocpp_tx.messages",
    "ocpp_tx",
    "ocpp_tx.wire",
    "ocpp_tx.charging",
    "ocpp_tx.station",
    "ocpp_tx.csms",
    "ocpp_tx.csms.procedures",
    "ocpp_tx.storage",
    "ocpp_tx.transport",
    "ocpp_tx.audit",
    "ocpp_tx.testing",
    "ocpp_tx.testing.strategies",
    "ocpp_tx.testing.conformance",
]
# The library makes these, so how they are made is its own business.
HANDED_OUT = {"Case", "Csms", "State", "Station", "StationHandle", "TransactionRecord"}
# A backend's state is for `reduce` alone.
OPAQUE = {"ocpp_tx.csms.State"}
# Fields that only the library reads. A user's store keeps them without knowing.
INTERNAL = {
    "StoredTransaction": {"stored_bill"},
    "TransactionSummary": {"rules", "lifetime", "id_use", "findings", "size", "gauge"},
}
_ATTRIBUTES = (property, cached_property, types.MemberDescriptorType)


def public(module_name):
    module = importlib.import_module(module_name)
    return {name: getattr(module, name) for name in sorted(module.__all__)}


def parameters(function):
    """Without annotations, whose spelling differs between versions of Python."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return ""
    fields = attrs.fields(function) if inspect.isclass(function) and attrs.has(function) else ()
    private = {"self", *(field.alias for field in fields if field.name.startswith("_"))}
    private |= INTERNAL.get(function.__name__, set())
    kept = [
        parameter.replace(annotation=parameter.empty, default=_shown(parameter))
        for parameter in signature.parameters.values()
        if parameter.name not in private
    ]
    return str(inspect.Signature(kept))


class _Text(str):
    __repr__ = str.__str__


def _shown(parameter):
    default = parameter.default
    if isinstance(default, enum.Enum) and default is not attrs.NOTHING:
        return _Text(f"{type(default).__name__}.{default.name}")
    plain = (
        default is parameter.empty or isinstance(default, int | float | str | None) or default == ()
    )
    return default if plain else _Text("...")


def signature(name, value):
    if typing.get_origin(value) in (types.UnionType, typing.Union):
        return f"{name} = {' | '.join(sorted(each.__name__ for each in typing.get_args(value)))}"
    if inspect.isfunction(value):
        return name + parameters(value)
    if not inspect.isclass(value) or name in HANDED_OUT or issubclass(value, enum.Enum):
        return name
    own_init = inspect.isfunction(value.__init__) and not getattr(value, "_is_protocol", False)
    return name + (parameters(value) if own_init or issubclass(value, tuple) else "")


def members(cls):
    """Methods, properties and enumeration members. Fields show in the constructor."""
    if issubclass(cls, enum.Enum):
        yield from (f"{member.name} = {member.value!r}" for member in cls)
        return
    fields = set(attrs.fields_dict(cls)) if attrs.has(cls) else set()
    if getattr(cls, "_is_protocol", False):
        yield from inspect.get_annotations(cls)
    for base in cls.__mro__:
        for name, member in vars(base).items():
            if name.startswith("_") or not base.__module__.startswith("ocpp_tx"):
                continue
            if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                function = getattr(cls, name)
                waits = "async " if inspect.iscoroutinefunction(function) else ""
                yield f"{waits}{name}{parameters(function)}"
            elif isinstance(member, _ATTRIBUTES) and name not in fields:
                yield name


def has_members(module, name, value):
    """The front door's classes are described where they live."""
    return inspect.isclass(value) and module != "ocpp_tx" and f"{module}.{name}" not in OPAQUE


def lines():
    for module in MODULES:
        for name, value in public(module).items():
            yield f"{module}.{signature(name, value)}"
            if has_members(module, name, value):
                yield from (f"{module}.{name}: {member}" for member in sorted(members(value)))


def reference():
    for module in MODULES[2:]:
        yield from ["", f"## `{module}`", "", "| Name | What it is |", "|---|---|"]
        for name, value in public(module).items():
            own = inspect.isclass(value) or inspect.isfunction(value)
            summary = (inspect.cleandoc(value.__doc__ or "") if own else "").partition("\n\n")[0]
            if summary.startswith(f"{name}("):  # made up by NamedTuple
                summary = ""
            if has_members(module, name, value):
                listed = [f"`{each.partition(' = ')[0]}`" for each in members(value)]
                summary += ("<br>" if summary and listed else "") + ", ".join(listed)
            cells = (f"`{signature(name, value)}`", summary.replace("\n", " "))
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    PINNED.write_text("\n".join(lines()) + "\n", encoding="utf-8")
