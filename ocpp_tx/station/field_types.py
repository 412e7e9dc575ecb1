"""Holds the host's inputs and configuration to their annotations, where they are made.

Otherwise `EnergyFlowing(1, "off")` would count as flowing, and a wrong id fail far from its cause.
"""

import math
from collections.abc import Collection, Sequence
from enum import Enum
from types import UnionType
from typing import Any, get_args, get_origin

from attrs import Attribute, validators

POSITIVE: list[Any] = [validators.gt(0), validators.lt(math.inf)]
ZERO_OR_MORE: list[Any] = [validators.ge(0), validators.lt(math.inf)]


def type_checked(cls: type, fields: "list[Attribute[Any]]") -> "list[Attribute[Any]]":
    """A `field_transformer` for attrs. Its errors never quote a value, which could be a secret."""
    return [_checked(cls, field) if field.init else field for field in fields]


def _checked(cls: type, field: "Attribute[Any]") -> "Attribute[Any]":
    name = f"{cls.__name__}.{field.name}"
    several = get_origin(field.type) in (Collection, Sequence)
    kinds = _classes(get_args(field.type)[0] if several else field.type)
    wanted = " or ".join(kind.__name__ for kind in kinds).replace("NoneType", "None")
    accepted = (*kinds, int) if float in kinds else kinds

    def check_one(_: object, __: object, value: object) -> None:
        if not isinstance(value, accepted):
            raise TypeError(f"{name} must be {wanted}, not {type(value).__name__}")

    def check_each(_: object, __: object, values: object) -> None:
        if isinstance(values, str) or not isinstance(values, Collection):
            raise TypeError(f"{name} must be a list of {wanted}, not {type(values).__name__}")
        for value in values:
            if issubclass(kinds[0], Enum):
                kinds[0](value)  # its text will do
            elif not isinstance(value, accepted):
                raise TypeError(f"{name} must hold {wanted}, not {type(value).__name__}")

    check: Any = check_each if several else check_one
    if field.validator is not None:
        check = validators.and_(check, field.validator)
    return field.evolve(validator=check)


def _classes(annotation: Any) -> tuple[type, ...]:
    options = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    return tuple(get_origin(option) or option for option in options)
