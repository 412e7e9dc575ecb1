"""The ways in which real equipment misbehaves, each as a value for `Simulation.spoil`."""

import math
from decimal import Decimal
from typing import Any, Literal, get_args

from attrs import Attribute, field, frozen, validators

from ocpp_tx.messages import Measurand
from ocpp_tx.testing.simulation.firmware import UpdateDefect
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies


def _duration(_: object, option: "Attribute[Any]", value: object) -> None:
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ValueError(f"{option.name} must be a number above 0, not {value!r}")


def _number(value: Decimal | float | str) -> Decimal:
    try:
        return Decimal(str(value))
    except ArithmeticError:
        raise ValueError(f'value must be a number, "NaN" or "Infinity", not {value!r}') from None


@frozen(kw_only=True)
class _AtEvse:
    evse_id: int = 1


@frozen
class LateMeter(_AtEvse):
    """Each reading is `seconds` old. The host gives its time, unless it is not `dated`."""

    seconds: float = field(validator=_duration)
    dated: bool = field(default=True, kw_only=True)


@frozen
class SilentMeter(_AtEvse):
    """No reading comes. The host says so, unless it has not `noticed`."""

    noticed: bool = field(default=True, kw_only=True)


@frozen
class FrozenMeter(_AtEvse):
    """The energy register stands still, while the other measurands stay true."""


@frozen
class NonsenseMeter(_AtEvse):
    """One measurand reads `value`, such as "NaN", 0 or -1, whatever the truth."""

    value: Decimal = field(converter=_number, eq=str)
    measurand: Measurand = field(
        default=Measurand.ENERGY_ACTIVE_IMPORT_REGISTER, converter=Measurand
    )


@frozen
class SlowContactor(_AtEvse):
    """Current flows for `seconds` after `SuspendEnergy`. The host says so if it has `noticed`."""

    seconds: float = field(validator=_duration)
    noticed: bool = field(default=False, kw_only=True)


@frozen
class WeldedContactor(_AtEvse):
    """It is closed whatever it is told, on the connector that had energy last, or else the first.

    Any EV there draws current while the station has power, and the host says so.
    """


@frozen
class Precharge(_AtEvse):
    """Current begins only `seconds` after `AllowEnergy`, as on a DC charger.

    If it is `announced`, the host gives `EvsePreparing` meanwhile.
    """

    seconds: float = field(validator=_duration)
    announced: bool = field(default=False, kw_only=True)


@frozen
class JammedLock(_AtEvse):
    """The lock of one connector stays where it is."""

    connector_id: int = field(default=1, kw_only=True)


@frozen
class SlowAnswers(_AtEvse):
    """Commands are obeyed at once, and answered `seconds` later. News of a flow is never late."""

    seconds: float = field(validator=_duration)


@frozen
class FullDisk:
    """The station's store has room for `free_bytes` more than it holds when this begins."""

    free_bytes: int = field(default=0, validator=[validators.instance_of(int), validators.ge(0)])


Symptom = Literal["refuses", "hangs", "silent"]


@frozen
class DeadBackend:
    """This station gets nothing from `url`. A link that it has there drops.

    A dial is refused at once, or "hangs" without an answer, or gives a link that stays "silent".
    """

    url: str
    symptom: Symptom = field(default="refuses", validator=validators.in_(get_args(Symptom)))


MeterDefect = LateMeter | SilentMeter | FrozenMeter | NonsenseMeter
HardwareDefect = (
    MeterDefect | SlowContactor | WeldedContactor | Precharge | JammedLock | SlowAnswers
)
Defect = HardwareDefect | FullDisk | DeadBackend | SloppyReplies | UpdateDefect
"""All that `Simulation.spoil` takes."""
