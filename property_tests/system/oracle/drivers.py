"""Which cars a card may pay for.

A card pays for its holder's own cars. A station cannot see whose a car is, so a driver also
answers for a car that no station could have told from their own:

- A card shown for one connector, or at an EVSE that has only one, means the car that is there.
- A card shown when its holder's car is neither the latest to wait nor one that it has charged means
  any car in the reader's reach that waits, or that it has charged.
- Such a card also means each car that is plugged in there while it is valid, until its holder's is.
- Where StopTxOnEVSideDisconnect is false, a car that takes over a cable takes over its card (E10).
"""

from collections import defaultdict

from attrs import Factory, define

from ocpp_tx import station
from property_tests.system.tokens import owner_of

_VALID_FOR = 30 + 120 + 1  # the wait for a verdict, and the longest EVConnectionTimeOut


@define
class Cable:
    """What the sensors last said of one connector."""

    ends: set = Factory(set)
    car: str | None = None
    plugged_as: int = 0
    """Its place in the order of plugging. All that were found at power-on have 0."""
    charged_by: set = Factory(set)
    meant_by: set = Factory(set)
    kept: bool = True
    """Whether the cable has stayed at the station since the car before."""


@define(eq=False)
class Wish:
    """A card that waits for a cable."""

    token: str
    reach: list
    until: float


class Drivers:
    def __init__(self, bays, settings):
        self._bays, self._settings = bays, settings
        self._cables = {
            (evse_id, n): Cable()
            for evse_id, bay in bays.items()
            for n in range(1, len(bay.config.connectors) + 1)
        }
        self._answers_for = defaultdict(set)
        self._wishes = []
        self._plugs = 0

    def may_pay(self, token, car):
        return owner_of(car) == token or token in self._answers_for[car]

    def powered_on(self):
        """The station knows neither the order of the cables that it finds, nor their past."""
        self._wishes.clear()
        for evse_id, n in self._cables:
            bay = self._bays[evse_id]
            ends = {end for end, at in (("station", bay.at_station), ("ev", bay.at_ev)) if n in at}
            meant_by = self._cables[evse_id, n].meant_by
            self._cables[evse_id, n] = Cable(ends, bay.cars.get(n), meant_by=meant_by)

    def cable_moved(self, event, now):
        place = (event.evse_id, event.connector_id)
        cable, was_connected = self._cables[place], self._is_connected(place)
        ends = {"station", "ev"} if event.end is station.CableEnd.BOTH else {event.end.value}
        if isinstance(event, station.CableUnplugged):
            cable.ends -= ends
            cable.kept &= "station" not in ends or self._is_fixed(place)
            return
        cable.ends |= ends
        car = self._bays[event.evse_id].cars.get(event.connector_id)
        if self._is_connected(place) and (not was_connected or car != cable.car):
            self._connected(place, car, now)

    def card_shown(self, token, evse_id, connector_id, now, *, stops=True):
        """With `stops`, the card would end a charge of its own. A remote start does not."""
        reach = [
            place
            for place in self._cables
            if evse_id in (None, place[0]) and connector_id in (None, place[1])
        ]
        present = [self._cables[place] for place in reach if self._is_connected(place)]
        if len(reach) == 1 and present:
            meant, waits = present, False
        elif own := [c for c in present if self._is_plainly_for(token, c, present, stops)]:
            meant, waits = own, False
        else:
            meant, waits = [c for c in present if not c.charged_by or token in c.charged_by], True
        for cable in meant:
            self._mean(token, cable)
        if waits:
            self._wishes.append(Wish(token, reach, now + _VALID_FOR))

    def charged(self, flow, token):
        cable = self._cables[flow.evse_id, flow.connector_id]
        if cable.car == flow.car:
            cable.charged_by.add(token)

    def has_company(self, flow):
        """Whether another driver's car is plugged into the same EVSE."""
        bay = self._bays[flow.evse_id]
        return any(owner_of(bay.cars.get(n)) != owner_of(flow.car) for n in bay.at_ev)

    def _is_plainly_for(self, token, cable, present, stops):
        if owner_of(cable.car) != token or cable.meant_by - {token}:
            return False
        if cable.charged_by or cable.meant_by:
            return stops and cable.charged_by == {token}
        rivals = (other for other in present if other is not cable and not other.charged_by)
        return all(other.plugged_as < cable.plugged_as for other in rivals)

    def _connected(self, place, car, now):
        earlier, self._plugs = self._cables[place], self._plugs + 1
        cable = self._cables[place] = Cable(earlier.ends, car, self._plugs)
        if earlier.kept and self._settings.ever("TxCtrlr.StopTxOnEVSideDisconnect", False):
            for token in earlier.meant_by:
                self._mean(token, cable)
        if self._settings.ever("AuthCtrlr.Enabled", False):
            self._mean("", cable)
        wishes = [wish for wish in self._wishes if now <= wish.until and place in wish.reach]
        for wish in wishes:
            self._mean(wish.token, cable)
        if [wish.token for wish in wishes] == [owner_of(car)]:
            self._wishes.remove(wishes[0])

    def _mean(self, token, cable):
        cable.meant_by.add(token)
        self._answers_for[cable.car].add(token)

    def _is_fixed(self, place):
        return self._bays[place[0]].config.connectors[place[1] - 1].fixed_cable

    def _is_connected(self, place):
        ends = self._cables[place].ends
        return "ev" in ends and ("station" in ends or self._is_fixed(place))
