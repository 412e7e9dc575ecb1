"""The variables of one station, and their present values."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from attrs import evolve, frozen

from ocpp_tx.messages import EVSE
from ocpp_tx.station.variables.definition import (
    BadValue,
    VariableDefinition,
    as_text,
    key_of,
    parse,
)
from ocpp_tx.station.variables.standard import Feature

T = TypeVar("T")


@frozen(repr=False)  # the values hold the password
class Settings:
    definitions: Mapping[str, VariableDefinition[Any]]
    """By key. A variable that the station leaves out has a value, but no definition."""
    values: Mapping[str, Any]

    def __getitem__(self, variable: VariableDefinition[T]) -> T:
        value: T = self.values[variable.key]
        return value

    def has(self, feature: Feature) -> bool:
        available, enabled = feature
        return self[available] and self[enabled]

    def text(self, variable: VariableDefinition[Any]) -> str:
        return as_text(self[variable])

    def changed(self, variable: VariableDefinition[T], value: T) -> "Settings":
        return evolve(self, values={**self.values, variable.key: value})

    def find(self, name: str, evse: EVSE | None = None) -> VariableDefinition[Any]:
        """The variable that a program named. Raises ValueError if there is none."""
        if variable := self.definitions.get(key_of(name, evse)):
            return variable
        names = [known.name for known in self.definitions.values()]
        instances = [known for known in names if known.lower().startswith(f"{name.lower()}[")]
        if len(instances) == 1:  # with one instance only, there is no need to name it
            return self.find(instances[0], evse)
        close = instances or get_close_matches(name, names, n=1)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise ValueError(f"unknown variable {name!r}{hint}")


def parse_for_host(variable: VariableDefinition[T], value: object) -> T:
    """As `parse`, for a value that the embedding program gave, typed or as text."""
    try:
        return parse(variable, as_text(value))
    except BadValue as error:
        raise ValueError(f"{variable.name} {error}") from None
