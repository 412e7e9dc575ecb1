"""Faults to plant in the library, each with the words of the invariant that must catch it."""

from typing import NamedTuple

from attrs import evolve

from ocpp_tx import csms, station
from ocpp_tx.csms.ledger import record
from ocpp_tx.csms.serving import placing
from ocpp_tx.station import power_on
from ocpp_tx.station.authorization import deauthorization
from ocpp_tx.station.availability import status
from ocpp_tx.storage import MemoryStore
from property_tests.system.tokens import card


class Planted(NamedTuple):
    owner: object
    name: str
    spoil: object
    """Makes the faulty attribute from the sound one."""
    words: str


PLANTED = {}


def plant(owner, name, words):
    def register(spoil):
        PLANTED[spoil.__name__] = Planted(owner, name, spoil, words)
        return spoil

    return register


@plant(csms.TransactionRecord, "id_token", "ALICE pays for the car")
def every_charge_is_billed_to_one_card(_):
    return card("ALICE")


@plant(csms.TransactionRecord, "evse_id", "names EVSE 99")
def every_evse_is_99(_):
    return 99


@plant(record, "measure_energy", "a wrong bill is exact")
def every_figure_is_exact(sound):
    def measure_energy(*arguments):
        found = sound(*arguments)
        return found if found.wh is None else evolve(found, quality=csms.EnergyQuality.EXACT)

    return measure_energy


@plant(csms, "initial_state", "stays open for ever")
def give_up_after_never_expires(sound):
    def initial_state(*arguments, config, **options):
        return sound(*arguments, config=evolve(config, give_up_after=10**9), **options)

    return initial_state


@plant(MemoryStore, "give_up_overdue", "stays open for ever")
def nobody_keeps_the_deadlines_of_a_station_that_is_gone(_):
    async def give_up_overdue(*_):
        pass

    return give_up_overdue


@plant(MemoryStore, "advance_cursor", "the cursor is stuck")
def advance_cursor_raises(_):
    async def advance_cursor(*_):
        raise AssertionError("the cursor is stuck")

    return advance_cursor


@plant(station, "reduce", "pays for the car")
def a_shared_reader_serves_the_first_evse(sound):
    def reduce(state, event, now):
        if isinstance(event, station.TokenPresented) and event.evse_id is None:
            event = evolve(event, evse_id=1)
        return sound(state, event, now)

    return reduce


@plant(station, "reduce", "unlocked while current flows")
def the_lock_opens_with_the_cut(sound):
    def reduce(state, event, now):
        step = sound(state, event, now)
        cuts = (each for each in step.effects if isinstance(each, station.SuspendEnergy))
        return evolve(step, effects=(*step.effects, *(station.Unlock(c.evse_id, 1) for c in cuts)))

    return reduce


@plant(station, "reduce", "did not reach the contactor")
def a_local_stop_is_lost(sound):
    def reduce(state, event, now):
        return sound(state, station.Timer() if isinstance(event, station.LocalStop) else event, now)

    return reduce


@plant(station, "reduce", "energy went unreported")
def a_flow_outside_a_transaction_is_not_heard(sound):
    def reduce(state, event, now):
        flows = isinstance(event, station.EnergyFlowing) and event.flowing
        stray = flows and state.transaction_id(event.evse_id) is None
        if stray and "EnergyTransfer" not in state.variable("TxCtrlr.TxStartPoint"):
            event = station.Timer()
        return sound(state, event, now)

    return reduce


@plant(station, "reduce", "a wrong bill is exact")
def readings_are_rounded(sound):
    def reduce(state, event, now):
        if isinstance(event, station.MeterRead):
            values = [evolve(each, value=each.value.to_integral_value()) for each in event.values]
            event = evolve(event, values=values)
        return sound(state, event, now)

    return reduce


@plant(power_on, "restored", "never ended|two trans|open for ever|come to rest|running trans")
def open_transactions_are_forgotten(sound):
    def restored(config, event, now):
        stored = {key: text for key, text in event.stored.items() if "transaction/" not in key}
        return sound(config, evolve(event, stored=stored), now)

    return restored


@plant(placing, "is_duplicate", "recorded twice")
def copies_are_taken_for_new(_):
    return lambda *_: False


@plant(deauthorization, "event_answered", "beyond the allowance")
def a_late_refusal_is_ignored(_):
    return lambda *_: None


@plant(status, "report_again", ", not ")
def statuses_are_not_sent_after_an_outage(_):
    return lambda *_: None
