"""Each charge is billed once, whatever comes between a station and its next backend."""

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import DeadBackend, FullDisk
from tests.station.link.moves import set_priority, set_profile
from tests.station.link.two_backends import ATTEMPTS, NEW, OLD, Sites, whole_bills

OFFLINE_CARDS = {"AuthCtrlr.OfflineTxForUnknownIdEnabled": True}


def joined(sites, name):
    parts = (each for backend in (sites.old, sites.new) for each in backend.transactions)
    first, second = (each.record for each in parts if each.transaction_id == name)
    return first.merge(second)


def test_a_slow_backend_gets_the_whole_backlog_before_the_reboot():
    sites = Sites(OFFLINE_CARDS).prepare()
    sites.old.network.cut()
    sites.charge(1200)
    sites.old.network.heal()
    sites.old.network.delay_replies(10, count=20)
    sites.old.wait(100, until=lambda: sites.state.online)
    sites.heard.clear()
    sites.reset(wait=300)
    assert (whole_bills(sites.old), sites.new.transactions) == ([sites.old.meter_wh()], [])
    assert (sites.dials, sites.slot) == ([1], 1)


def test_after_a_power_cut_in_a_charge_it_goes_back_to_end_it_and_then_moves():
    sites = Sites().prepare()
    sites.charge(100, to_the_end=False)
    sites.power_cycle()
    assert (sites.dials, sites.slot, sites.all(station.QueueRedirected)) == ([0, 1], 1, [])
    assert (whole_bills(sites.old), sites.new.transactions) == ([sites.old.meter_wh()], [])


def test_urls_that_differ_only_in_their_query_are_two_backends():
    sites = Sites()
    tenant = sites.old.add_backend(f"{OLD}?tenant=2", tokens=["A"])
    sites.prepare(url=f"{OLD}?tenant=2").charge(100, to_the_end=False)
    sites.power_cycle()
    assert (sites.dials, sites.slot) == ([0, 1], 1)
    assert (whole_bills(sites.old), tenant.transactions) == ([sites.old.meter_wh()], [])


def test_a_charge_that_begins_while_it_delivers_stays_with_the_old_backend():
    sites = Sites(OFFLINE_CARDS).prepare()
    sites.old.network.cut()
    sites.charge(100)
    sites.power_cycle(wait=1)
    sites.old.network.heal()
    sites.charge(2000)
    assert (len(whole_bills(sites.old)), sites.new.transactions, sites.slot) == (2, [], 1)


def test_a_charge_that_begins_on_the_way_belongs_to_the_new_backend():
    sites = Sites(OFFLINE_CARDS).prepare()
    sites.old.spoil(DeadBackend(NEW))
    sites.reset(wait=1)
    sites.charge(2, to_the_end=False)
    sites.old.mend()
    sites.old.wait(60)
    assert (sites.dials, sites.all(station.QueueRedirected)) == ([1, 1, 1], [])
    assert (len(sites.old.transactions), len(sites.new.transactions)) == (0, 1)


@pytest.mark.parametrize("kind", ["Immediate", "OnIdle"])
def test_a_power_cut_after_any_effect_of_a_move_leaves_one_whole_bill(kind):
    for effects in range(200):
        sites = Sites()
        sim = sites.old
        sites.charge(10, to_the_end=False)
        sim.cut_power(after_effects=effects)
        for request in (set_profile(1, NEW), set_priority(1, 0), m.ResetRequest(type=kind)):
            sim.send(request)
        sim.wait(1)
        sim.unplug()
        sim.wait(10)
        if sim.station.powered:
            break
        sim.power_on()
        sim.wait(10)
        assert (whole_bills(sim), sites.new.transactions) == ([sim.meter_wh()], [])
        assert (
            str(sites.slot) == sites.state.variable("OCPPCommCtrlr.NetworkConfigurationPriority")[0]
        )
    assert 20 < effects < 199 and sites.slot == 1


@pytest.mark.parametrize("seconds", range(10, 400, 37))
def test_an_outage_of_its_own_network_sends_no_charge_to_the_spare_backend(seconds):
    sites = Sites().prepare(0, 1)
    sites.charge(10, to_the_end=False)
    sites.old.network.cut()
    sites.old.wait(seconds)
    sites.old.network.heal()
    sites.old.wait(70)
    assert (sites.slot, sites.new.transactions) == (0, [])


def test_without_the_old_backend_the_events_go_on_and_the_host_hears_which_are_split():
    sites = Sites(OFFLINE_CARDS).prepare()
    split = sites.charge(100, to_the_end=False)
    sites.old.network.cut()
    sites.old.unplug()
    first_wh, whole = sites.old.meter_wh(), sites.charge(100)
    sites.old.spoil(DeadBackend(OLD))
    sites.old.network.heal()
    sites.power_cycle(wait=60)
    told = station.QueueRedirected(OLD, NEW, (split, whole), (split,))
    assert (sites.all(station.QueueRedirected), sites.all(station.MessageDropped)) == ([told], [])
    complete = [each.record.complete for each in sites.old.transactions + sites.new.transactions]
    assert complete == [False, False, True]
    record = joined(sites, split)
    assert (record.complete, record.energy.wh, record.id_token.id_token) == (True, first_wh, "A")


def test_a_charge_of_which_nothing_was_sent_goes_whole():
    sites = Sites(OFFLINE_CARDS).prepare(0, 1)
    sites.old.spoil(DeadBackend(OLD))
    name = sites.charge(100)
    assert sites.all(station.QueueRedirected) == [station.QueueRedirected(OLD, NEW, (name,), ())]
    assert (sites.old.transactions, whole_bills(sites.new)) == ([], [sites.old.meter_wh()])


def test_an_event_without_an_answer_counts_as_split_and_joins_once():
    sites = Sites({"AuthCtrlr.Enabled": False}).prepare(0, 1)
    sites.old.plug()
    sites.old.wait(5, until=lambda: sites.old.transactions)
    name = sites.state.transaction_id(1)
    sites.old.spoil(DeadBackend(OLD))
    sites.old.wait(60)
    sites.old.unplug()
    sites.old.wait(5)
    assert sites.all(station.QueueRedirected)[0].split == (name,)
    assert joined(sites, name).energy.wh == sites.old.meter_wh()
    assert not joined(sites, name).conflicts


def test_a_backend_that_has_withdrawn_its_acceptance_is_still_owed_its_charge():
    sites = Sites({ATTEMPTS: 1}).prepare()
    sites.old.spoil(DeadBackend(NEW))
    sites.reset()
    name = sites.charge(10, to_the_end=False)
    sites.old.network.fail_replies(code="SecurityError")
    sites.old.wait(55)
    sites.old.mend()
    sites.old.spoil(DeadBackend(OLD))
    sites.old.wait(60)
    assert sites.all(station.QueueRedirected)[0].split == (name,)


def test_no_power_cut_lets_events_go_elsewhere_untold():
    for effects in range(30):
        sites = Sites().prepare(0, 1)
        sites.charge(10, to_the_end=False)
        sites.old.spoil(DeadBackend(OLD))
        sites.old.wait(60, until=lambda sites=sites: 1 in sites.dials)
        sites.old.cut_power(after_effects=effects)
        sites.old.wait(5)
        sites.power_cycle(wait=60)
        assert sites.new.transactions and sites.all(station.QueueRedirected)[0].split


@pytest.mark.parametrize("attempts", [1, 10])
def test_events_that_the_old_backend_keeps_refusing_are_taken_along_not_dropped(attempts):
    sites = Sites({**OFFLINE_CARDS, "OCPPCommCtrlr.MessageAttempts": attempts}).prepare()
    sites.old.network.cut()
    sites.charge(200)
    sites.old.network.heal()
    sites.heard.clear()
    sites.power_cycle(wait=0)
    sites.old.wait(5, until=lambda: '"TransactionEvent"' in repr(sites.heard[-1:]))
    sites.old.network.fail_replies(100)
    sites.old.wait(610, until=lambda: 1 in sites.dials)
    sites.old.network.heal()
    sites.old.wait(5)
    assert (whole_bills(sites.new), sites.all(station.MessageDropped)) == (
        [sites.old.meter_wh()],
        [],
    )
    assert len(sites.all(station.QueueRedirected)) == 1


def test_if_the_new_backend_is_dead_it_falls_back_and_bills_there():
    sites = Sites().prepare()
    sites.old.spoil(DeadBackend(NEW))
    sites.charge(100, to_the_end=False)
    sites.power_cycle(wait=60)
    sites.old.unplug()
    sites.charge(100)
    assert (sites.dials, sites.slot) == ([0, 1, 1, 1, 0], 0)
    assert sum(whole_bills(sites.old)) == sites.old.meter_wh()


def test_another_profile_with_the_same_url_is_the_same_backend():
    sites = Sites().prepare(url=OLD + "/")
    sites.charge(100, to_the_end=False)
    sites.power_cycle()
    assert (sites.dials, sites.all(station.QueueRedirected)) == ([1], [])
    assert whole_bills(sites.old) == [sites.old.meter_wh()]


@pytest.mark.parametrize("fails_first", [True, False])
def test_if_the_change_cannot_be_stored_every_charge_counts_as_split(fails_first):
    """A power cut would take the rest of any of them back to the old backend."""
    sites = Sites(OFFLINE_CARDS).prepare(0, 1)
    sites.old.network.cut()
    names = sites.charge(10), sites.charge(10)
    sites.old.spoil(DeadBackend(OLD))
    sites.old.network.heal()
    if not fails_first:
        sites.old.wait(100, until=lambda: sites.all(station.QueueRedirected))
    sites.old.spoil(FullDisk())
    sites.old.do(station.SecurityEventOccurred("TamperDetectionActivated"))
    sites.old.wait(100)
    assert sites.all(station.QueueRedirected)[-1].split == names
    assert len(whole_bills(sites.new)) == 2
