"""Start and stop points (E01, E06): a table of edges over an EVSE's facts and authorization.

1. A transaction starts when a condition of one of its start points comes to hold, and ends when a
   condition of one of its stop points ceases to. So a cable left in after Ended starts nothing.
2. A new authorization starts one if a start point holds already.
3. No energy flows outside a transaction: flowing energy starts one, whatever the start points.
4. No transaction stays open for ever: it ends when EV, cable and authorization are all gone.
"""

from collections.abc import Iterable
from enum import Flag, StrEnum, auto


class Point(StrEnum):
    """The values of TxStartPoint and TxStopPoint."""

    PARKING_BAY_OCCUPANCY = "ParkingBayOccupancy"
    EV_CONNECTED = "EVConnected"
    AUTHORIZED = "Authorized"
    DATA_SIGNED = "DataSigned"
    POWER_PATH_CLOSED = "PowerPathClosed"
    ENERGY_TRANSFER = "EnergyTransfer"


class Holds(Flag):
    """What is true of an EVSE."""

    NOTHING = 0
    PARKED = auto()
    CONNECTED = auto()
    AUTHORIZED = auto()
    SIGNED = auto()
    FLOWING = auto()


STARTS_WHEN_ALL_HOLD = {
    Point.PARKING_BAY_OCCUPANCY: Holds.PARKED,  # E01.FR.01
    Point.EV_CONNECTED: Holds.CONNECTED,  # E01.FR.02
    Point.AUTHORIZED: Holds.AUTHORIZED,  # E01.FR.03
    Point.DATA_SIGNED: Holds.SIGNED,  # E01.FR.04
    Point.POWER_PATH_CLOSED: Holds.CONNECTED | Holds.AUTHORIZED,  # E01.FR.05
    Point.ENERGY_TRANSFER: Holds.FLOWING,  # E01.FR.06
}
STOPS_WHEN_ANY_CEASES = {
    Point.PARKING_BAY_OCCUPANCY: Holds.PARKED,  # E06.FR.01
    Point.EV_CONNECTED: Holds.CONNECTED,  # E06.FR.02
    Point.AUTHORIZED: Holds.AUTHORIZED,  # E06.FR.03, E06.FR.04
    Point.POWER_PATH_CLOSED: Holds.CONNECTED | Holds.AUTHORIZED,  # E06.FR.06
    Point.ENERGY_TRANSFER: Holds.CONNECTED | Holds.AUTHORIZED | Holds.FLOWING,  # E06.FR.07
}


def starts(points: Iterable[str], before: Holds, after: Holds) -> bool:
    gained = after & ~before
    conditions = [STARTS_WHEN_ALL_HOLD[Point(point)] for point in points]
    return Holds.FLOWING in after or any(
        condition in after and gained & (condition | Holds.AUTHORIZED) for condition in conditions
    )


def stops(points: Iterable[str], before: Holds, after: Holds) -> bool:
    lost = before & ~after
    return not after & ~Holds.SIGNED or any(
        lost & STOPS_WHEN_ANY_CEASES[Point(point)] for point in points
    )
