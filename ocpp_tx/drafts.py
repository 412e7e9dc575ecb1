"""Building frozen values quickly, for the few classes of which each message makes one.

A frozen `__init__` must go around its own `__setattr__`, which takes a call for each field.
"""

from typing import Any, TypeVar, cast

from attrs import fields

C = TypeVar("C", bound=type)


def draft_of(cls: type) -> type:
    """The class without its freeze. Its instance is filled in, and then becomes one of `cls`."""
    thawed = {name: getattr(object, name) for name in ("__init__", "__setattr__", "__delattr__")}
    return type(f"{cls.__name__}Draft", (cls,), {"__slots__": (), **thawed})


def maker_of(cls: C) -> C:
    """A function to call in place of the class. It takes every field, and checks none."""
    attributes = fields(cast(Any, cls))
    lines = [
        f"def make({', '.join(each.alias for each in attributes)}):",
        "self = Draft()",
        *(f"self.{each.name} = {each.alias}" for each in attributes),
        "self.__class__ = cls",
        "return self",
    ]
    names: dict[str, Any] = {"cls": cls, "Draft": draft_of(cls)}
    exec(compile("\n    ".join(lines), f"<maker of {cls.__name__}>", "exec"), names)
    return cast(C, names["make"])
