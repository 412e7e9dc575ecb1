"""The simulation does to both ends what it says it does."""

import subprocess
import sys
from decimal import Decimal

import pytest

from ocpp_tx import csms, station, testing
from ocpp_tx import messages as m
from ocpp_tx.testing import RuleBroken, Simulation
from ocpp_tx.wire import CallError, CallTimeout, Offline


def charging(**options):
    sim = Simulation(tokens=["CARD"], **options)
    sim.plug()
    sim.swipe("CARD")
    sim.wait(1)
    return sim


def finish(sim):
    sim.unplug()
    sim.wait(300)
    (transaction,) = sim.transactions
    assert transaction.standing == "complete"
    assert transaction.record.energy.wh == sim.meter_wh() > 0
    return transaction.record


def copies_sent(sim, seq_no):
    return sum(f'"seqNo":{seq_no},' in line.text for line in sim.exchange.lines)


def test_the_exchange_reads_well():
    sim = charging()
    sim.network.cut()
    sim.wait(36)
    sim.unplug()
    sim.network.heal()
    sim.wait(60)
    name = sim.transactions[0].transaction_id[-8:]
    lines = [line[10:] for line in str(sim.exchange).splitlines()]
    assert [line for line in lines if "TransactionEvent" in line or "network" in line] == [
        f"-> TransactionEvent {name} #0 Started Authorized EVConnected token CARD meter 0 Wh",
        f"-> TransactionEvent {name} #1 Updated ChargingStateChanged Charging",
        " * the network is down",
        " * the network is back",
        f"-> TransactionEvent {name} #2 Ended EVCommunicationLost Idle EVDisconnected "
        "meter 0, 112.811 Wh offline",
    ]


def test_a_key_code_stays_out_of_the_exchange():
    code = m.IdToken(id_token="4711", type=m.IdTokenKind.KEY_CODE)
    sim = Simulation(tokens=[code])
    sim.plug()
    sim.swipe(code)
    sim.wait(1)
    assert sim.meter_wh() > 0 and "4711" not in str(sim.exchange)


@pytest.mark.parametrize(
    ("spoil", "copies"),
    [
        (lambda network: network.lose_replies(), 2),
        (lambda network: network.fail_replies(2), 3),
        (lambda network: network.delay_replies(5), 1),
        (lambda network: network.delay_replies(45), 2),
    ],
)
def test_a_spoilt_reply_brings_a_copy_that_is_not_counted(spoil, copies):
    sim = charging()
    spoil(sim.network)
    sim.wait(200)
    finish(sim)
    assert copies_sent(sim, 2) == copies


def test_a_stall_holds_frames_and_tells_nobody():
    sim = charging()
    sim.network.stall()
    sim.wait(65)
    assert sim.station.state.online and len(sim.transactions[0].frames) == 2
    sim.network.heal()
    sim.wait(1)
    assert len(sim.transactions[0].frames) == 3 and copies_sent(sim, 2) == 1


@pytest.mark.parametrize("effects", range(7))
def test_a_power_cut_between_any_two_effects_loses_nothing(effects):
    sim = charging()
    sim.wait(30)
    sim.cut_power(after_effects=effects)
    sim.swipe("CARD")
    sim.wait(10)
    assert not sim.station.powered
    sim.power_on()
    assert finish(sim).stopped_reason in ("PowerLoss", "Local")


def test_a_power_cut_is_noticed_when_the_station_was_fed_directly():
    sim = charging()
    sim.cut_power(after_effects=0)
    sim.station.feed(station.LocalStop(1))
    sim.power_on()
    assert finish(sim).stopped_reason == "PowerLoss"


@pytest.mark.parametrize("effects", [None, 0, 1, 2, 3])
def test_a_backend_that_dies_between_any_two_effects_loses_nothing(effects):
    sim = charging()
    sim.restart_backend(after_effects=effects)
    sim.wait(100)
    finish(sim)
    assert "the backend restarts" in str(sim.exchange)


def test_a_broken_store_stops_the_charge_and_a_power_cut_loses_its_writes():
    sim = charging()
    sim.break_store()
    sim.wait(100)
    assert not sim.station.state.online and sim.meter_wh() == Decimal("183.333")
    sim.cut_power()
    sim.mend_store()
    sim.power_on()
    assert finish(sim).stopped_reason == "PowerLoss"


def test_the_station_follows_the_backends_clock():
    sim = Simulation(tokens=["CARD"])
    sim.jump_clock(365 * 86400, of=m.Role.CSMS)
    sim.wait(310)
    sim.plug()
    sim.swipe("CARD")
    sim.wait(5)
    assert finish(sim).started_at.year == 2026


def test_a_call_gives_its_typed_reply_or_raises():
    sim, ask = charging(), m.GetLocalListVersionRequest()
    assert sim.call(ask) == m.GetLocalListVersionResponse(version_number=0)
    sim.network.fail_replies(to=m.Role.CSMS)
    with pytest.raises(CallError):
        sim.call(ask)
    sim.network.lose_replies(to=m.Role.CSMS)
    with pytest.raises(CallTimeout):
        sim.call(ask)
    sim.restart_backend(after_effects=0)
    with pytest.raises(Offline):
        sim.call(ask)
    sim.network.cut()
    with pytest.raises(Offline):
        sim.call(ask)


def test_wait_until():
    sim = charging()
    sim.network.drop_link()
    sim.wait(60, until=lambda: sim.station.state.online)
    assert sim.now < 10
    with pytest.raises(TimeoutError, match="within 5 s"):
        sim.wait(5, until=lambda: False)


def test_the_audit_watches():
    frame = '[2,"x","TriggerMessage",{"requestedMessage":"StatusNotification"}]'
    sim = Simulation()
    sim.network.send(m.Role.CSMS, frame)
    with pytest.raises(RuleBroken, match=r"F06\.FR\.13"):
        sim.wait(1)
    sim = Simulation(raise_findings=False)
    sim.network.send(m.Role.CSMS, frame)
    sim.wait(1)
    assert [finding.requirement for finding in sim.exchange.findings] == ["F06.FR.13"]


def test_a_timer_that_makes_no_progress_raises(monkeypatch):
    sim = Simulation()
    monkeypatch.setattr(csms, "reduce", lambda state, _, now: csms.Step(state, (), now.monotonic))
    sim.plug()
    with pytest.raises(RuntimeError, match="the backend's wake_at makes no progress"):
        sim.wait(1)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Simulation(tokens="CARD"), "list of tokens"),
        (lambda: Simulation(latency=0), "latency"),
        (lambda: Simulation().wait(-1), "cannot wait"),
        (lambda: Simulation().plug(2), "no EVSE 2"),
        (lambda: Simulation().do(station.EvReady(2, True)), "no EVSE 2"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mistake()


WITHOUT_HYPOTHESIS = """
import sys
sys.modules["hypothesis"] = None
import ocpp_tx.cli.checks.conformance, ocpp_tx.cli.demo.command
import ocpp_tx.cli.checks.fuzz, ocpp_tx.cli.station.command
from ocpp_tx import testing
print(*testing.__all__)
print(testing.Simulation().station.state.online)
class Backend:
    handle = billed = lambda self, _: None
testing.check_backend(Backend)
"""


def test_only_the_strategies_and_the_check_need_hypothesis():
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_HYPOTHESIS], capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [
        " ".join(testing.__all__),
        "True",
    ]
    assert done.stderr.endswith("install ocpp-tx with its `testing` extra\n")
