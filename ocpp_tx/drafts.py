"""Building frozen values quickly, for the classes of which each input makes one or more.

A frozen `__init__` must go around its own `__setattr__`, which takes a call for each field.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

import attrs

C = TypeVar("C", bound=type)

_MORE_TO_INIT = ("__attrs_pre_init__", "__attrs_post_init__", "_attrs_cached_hash")


def draft_of(cls: type) -> type:
    """The class without its freeze. Its instance is filled in, and then becomes one of `cls`."""
    thawed = {name: getattr(object, name) for name in ("__init__", "__setattr__", "__delattr__")}
    return type(f"{cls.__name__}Draft", (cls,), {"__slots__": (), **thawed})


def maker_of(cls: C) -> C:
    """A function to call in place of the class. It takes every field, and checks none."""
    fields = attrs.fields(cast(Any, cls))
    aliases = [each.alias for each in fields]
    return cast(C, _builder(cls, aliases, aliases))


def _builder(cls: type, parameters: Iterable[str], values: Iterable[str]) -> Callable[..., Any]:
    fields = zip(attrs.fields(cast(Any, cls)), values, strict=True)
    lines = [
        f"def make({', '.join(parameters)}):",
        "self = Draft()",
        *(f"self.{field.name} = {value}" for field, value in fields),
        "self.__class__ = CLASS",
        "return self",
    ]
    names: dict[str, Any] = {"CLASS": cls, "Draft": draft_of(cls), "KEEP": object()}
    exec(compile("\n    ".join(lines), f"<maker of {cls.__name__}>", "exec"), names)
    return cast("Callable[..., Any]", names["make"])


@cache
def _evolver_of(cls: type) -> Callable[..., Any]:
    fields = attrs.fields(cast(Any, cls))
    only_stores = all(each.init and not (each.validator or each.converter) for each in fields)
    if not only_stores or any(hasattr(cls, name) for name in _MORE_TO_INIT):
        return attrs.evolve
    return _builder(
        cls,
        ["_old", *(f"{each.alias}=KEEP" for each in fields)],
        [f"_old.{each.name} if {each.alias} is KEEP else {each.alias}" for each in fields],
    )


if TYPE_CHECKING:  # mypy checks the names and types of the changes only for attrs' own
    from attrs import evolve as evolve
else:

    def evolve(old, /, **changes):
        """`attrs.evolve`, several times faster for a class whose `__init__` only stores."""
        return _evolver_of(type(old))(old, **changes)
