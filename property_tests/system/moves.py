"""All that drivers, operators, hardware, the network and the power can do to a simulation.

A move is a function of the world and of a few plain arguments. `MOVES` lists each with the values
that its arguments may take, so Hypothesis and the long profile play the same game.
"""

from datetime import timedelta
from typing import NamedTuple

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing.fuzzing.station_configs import VARIABLES
from ocpp_tx.testing.simulation.defects import SlowAnswers
from property_tests.system.tokens import card, verdict


class Move(NamedTuple):
    play: object
    weight: int
    arguments: dict


MOVES = {}

EVSES = (1, 1, 2, 3)
CONNECTORS = (1, 1, 2)
CARDS = ("ALICE", "ALICE", "BOB", "CAROL", "BLOCKED", "STRANGER", "MASTER")
ENDS = ("both", "both", "ev", "station")
FLAG = (True, False)
LEVELS = ("evse", "connector", "station")
PAUSES = (1, 0, 0, 0.01, 0.03, 0.05, 1, 5, 35)
"""Seconds between two moves. The short ones leave frames on their way."""

SETTINGS = [
    *((name, value) for name, values in VARIABLES.items() for value in dict.fromkeys(values)),
    *(("TxCtrlr.TxStartPoint", p) for p in ("EVConnected", "Authorized", "EnergyTransfer")),
    *(("TxCtrlr.TxStopPoint", p) for p in ("ParkingBayOccupancy", "Authorized", "EnergyTransfer")),
    *(("SampledDataCtrlr.SignReadings", value) for value in FLAG),
    ("SecurityCtrlr.BasicAuthPassword", "sixteen-or-more-characters"),
]


def move(weight, **arguments):
    def register(play):
        MOVES[play.__name__] = Move(play, weight, arguments)
        return play

    return register


# Drivers.


@move(14, evse=EVSES, connector=CONNECTORS, token=CARDS, card_first=FLAG)
def arrive(world, evse, connector, token, card_first):
    evse, connector = world.place(evse, connector)
    steps = [station.CablePlugged(evse, connector), station.TokenPresented(card(token), evse)]
    for step in (station.BayOccupied(evse), *(reversed(steps) if card_first else steps)):
        world.sim.do(step)


@move(4, evse=EVSES)
def leave(world, evse):
    evse, _ = world.place(evse)
    for connector in world.connectors(evse):
        world.sim.unplug(evse, connector)
    world.sim.do(station.BayVacated(evse))


@move(2, evse=EVSES, occupied=FLAG)
def bay(world, evse, occupied):
    world.sim.do((station.BayOccupied if occupied else station.BayVacated)(world.place(evse)[0]))


@move(6, evse=EVSES, connector=CONNECTORS, end=ENDS, plugged=FLAG)
def cable(world, evse, connector, end, plugged):
    kind = station.CablePlugged if plugged else station.CableUnplugged
    world.sim.do(kind(*world.place(evse, connector), end=end))


@move(6, evse=(*EVSES, None), token=CARDS)
def swipe(world, evse, token):
    world.sim.swipe(token, evse and world.place(evse)[0])


@move(1, evse=EVSES)
def start_button(world, evse):
    world.oracle.free_charging = True
    world.sim.do(station.StartButtonPressed(world.place(evse)[0]))


@move(1, evse=EVSES, reason=("Local", "EmergencyStop", "EnergyLimitReached", "StoppedByEV"))
def local_stop(world, evse, reason):
    world.sim.do(station.LocalStop(world.place(evse)[0], reason))


@move(3, evse=EVSES, side=("ev", "evse"), ready=FLAG)
def readiness(world, evse, side, ready):
    kind = station.EvReady if side == "ev" else station.EvseReady
    world.sim.do(kind(world.place(evse)[0], ready))


# Hardware.


@move(3, evse=EVSES, connector=CONNECTORS, what=("flow", "lock", "cable", "bay", "rate", "meter"))
def bounce(world, evse, connector, what):
    """A sensor says the opposite of the truth, and then the truth twice."""
    evse, connector = world.place(evse, connector)
    charger = world.sim.station

    def reading(*, true):
        real = charger.hardware.bays[evse]
        match what:
            case "flow":
                return station.EnergyFlowing(evse, real.flowing == true)
            case "lock":
                return station.LockMoved(evse, connector, (connector in real.locked) == true)
            case "cable":
                plugged = (connector in real.at_ev) == true
                kind = station.CablePlugged if plugged else station.CableUnplugged
                return kind(evse, connector, end="ev")
            case "bay":
                return (station.BayOccupied if real.parked == true else station.BayVacated)(evse)
            case "rate":
                return station.ChargingRateChanged(evse)
        (signed,) = charger.hardware.signed_reading(evse)
        return signed

    for true in (False, True, True):
        charger.feed(reading(true=true))


@move(4, slow=(True, True, False))
def slow_hardware(world, slow):
    world.sim.mend()
    if slow:
        world.sim.spoil(*(SlowAnswers(15, evse_id=n) for n in world.sim.station.hardware.bays))


@move(1, evse=EVSES, connector=CONNECTORS, jammed=FLAG)
def jam_lock(world, evse, connector, jammed):
    evse, connector = world.place(evse, connector)
    locks = world.sim.station.hardware.bays[evse].jammed
    (locks.add if jammed else locks.discard)(connector)


@move(2, level=LEVELS, evse=EVSES, connector=CONNECTORS, latched=FLAG, lasts=(False, False, True))
def fault(world, level, evse, connector, latched, lasts):
    place = world.scope(level, evse, connector)
    world.sim.do(station.FaultRaised("rcd", *place, reason="GroundFault", latched=latched))
    world.faults.append(place)
    if not lasts:
        clear_faults(world)


@move(1)
def clear_faults(world):
    while world.faults:
        world.sim.do(station.FaultCleared("rcd", *world.faults.pop()))


@move(1, kind=("TamperDetectionActivated", "InvalidMessages"))
def security_event(world, kind):
    world.sim.do(station.SecurityEventOccurred(kind))


# Operators.


def _evse(evse_id, connector_id):
    return None if evse_id is None else m.EVSE(id=evse_id, connector_id=connector_id)


@move(4, evse=(*EVSES, None), token=CARDS)
def remote_start(world, evse, token):
    world.oracle.started_remotely.add(token)
    world.sim.send(
        m.RequestStartTransactionRequest(
            id_token=card(token), remote_start_id=world.number(), evse_id=evse
        )
    )


@move(2, evse=EVSES)
def remote_stop(world, evse):
    world.sim.send(m.RequestStopTransactionRequest(transaction_id=world.latest_transaction(evse)))


@move(1, evse=EVSES, connector=CONNECTORS)
def unlock(world, evse, connector):
    world.sim.send(m.UnlockConnectorRequest(evse_id=evse, connector_id=connector))


@move(2, message=("TransactionEvent",) * 3 + tuple(map(str, m.MessageTrigger)), evse=(*EVSES, None))
def trigger(world, message, evse):
    place = _evse(evse or 1, 1) if message == "StatusNotification" else _evse(evse, None)
    world.sim.send(m.TriggerMessageRequest(requested_message=m.MessageTrigger(message), evse=place))


@move(1, evse=(*EVSES, None))
def ask_status(world, evse):
    name = evse and world.latest_transaction(evse)
    world.sim.send(m.GetTransactionStatusRequest(transaction_id=name))


@move(3, level=LEVELS, evse=EVSES, connector=CONNECTORS, operative=FLAG, remote=FLAG)
def availability(world, level, evse, connector, operative, remote):
    place = world.scope(level, evse, connector)
    status = m.OperationalStatus("Operative" if operative else "Inoperative")
    if remote:
        world.sim.send(m.ChangeAvailabilityRequest(operational_status=status, evse=_evse(*place)))
    else:
        world.sim.do(station.AvailabilitySet(operative, *place))


@move(2, number=(1, 2), evse=(*EVSES, None), token=CARDS, seconds=(30, 600))
def reserve(world, number, evse, token, seconds):
    expiry = world.sim.backend.clock.now().wall + timedelta(seconds=seconds)
    world.sim.send(
        m.ReserveNowRequest(id=number, expiry_date_time=expiry, id_token=card(token), evse_id=evse)
    )


@move(1, number=(1, 2))
def cancel_reservation(world, number):
    world.sim.send(m.CancelReservationRequest(reservation_id=number))


@move(2, kind=("Immediate", "OnIdle"), evse=(None, None, 1, 2))
def reset(world, kind, evse):
    world.sim.send(m.ResetRequest(type=m.ResetKind(kind), evse_id=evse))


@move(2, setting=SETTINGS)
def set_variable(world, setting):
    name, value = setting
    world.oracle.may_have(name, value)
    component, variable = name.split(".")
    instance = "TransactionEvent" if variable.startswith("MessageAttempt") else None
    item = m.SetVariableData(
        attribute_value=str(value).lower() if isinstance(value, bool) else str(value),
        component=m.Component(name=component),
        variable=m.Variable(name=variable, instance=instance),
    )
    world.sim.send(m.SetVariablesRequest(set_variable_data=(item,)))


@move(2, token=CARDS, stale=FLAG, kind=("Full", "Differential"))
def send_list(world, token, stale, kind):
    """A stale list accepts a card whatever the backend thinks of it."""
    info = verdict("CAROL" if stale and token != "MASTER" else token)
    if stale:
        world.oracle.listed.add(token)
    world.sim.send(
        m.SendLocalListRequest(
            version_number=world.number(),
            update_type=m.UpdateKind(kind),
            local_authorization_list=(
                m.AuthorizationData(id_token=card(token), id_token_info=info),
            ),
        )
    )


@move(1, what=("cache", "version", "variable", "report", "summary", "cost", "vendor", "unserved"))
def other_command(world, what):
    item = m.GetVariableData(
        component=m.Component(name="TxCtrlr"), variable=m.Variable(name="TxStopPoint")
    )
    wanted = m.ComponentVariable(component=m.Component(name="Connector"))
    requests = {
        "cache": m.ClearCacheRequest(),
        "version": m.GetLocalListVersionRequest(),
        "variable": m.GetVariablesRequest(get_variable_data=(item,)),
        "report": m.GetReportRequest(request_id=world.number(), component_variable=(wanted,)),
        "summary": m.GetBaseReportRequest(
            request_id=world.number(), report_base=m.ReportBase.SUMMARY_INVENTORY
        ),
        "cost": m.CostUpdatedRequest(total_cost=1, transaction_id=world.latest_transaction(1)),
        "vendor": m.DataTransferRequest(vendor_id="example"),
        "unserved": m.GetInstalledCertificateIdsRequest(),
    }
    world.sim.send(requests[what])


@move(1, status=("Pending", "Rejected", "Accepted"))
def registration(world, status):
    world.sim.backend.registration = m.RegistrationStatus(status)


# Time, network and power.


@move(6, seconds=(20, 65, 130, 320))
def wait(world, seconds):
    world.sim.wait(seconds)


@move(6, kind=("cut", "cut", "stall", "drop_link"))
def outage(world, kind):
    getattr(world.sim.network, kind)()


@move(4)
def heal(world):
    world.sim.network.heal()
    world.mend_store()


@move(4, kind=("lose", "delay", "late", "fail"), count=(1, 2, 3), to=("station", "station", "csms"))
def spoil_replies(world, kind, count, to):
    network, to = world.sim.network, m.Role(to)
    if kind == "lose":
        network.lose_replies(count, to=to)
    elif kind == "fail":
        network.fail_replies(count, to=to)
    else:
        network.delay_replies(3 if kind == "delay" else 40, count, to=to)


@move(1, code=("SecurityError", "NotSupported", "FormatViolation"))
def refuse_call(world, code):
    world.sim.network.fail_replies(code=code)


@move(2, after_effects=(None, 0, 1, 2, 3, 5))
def restart_backend(world, after_effects):
    world.sim.restart_backend(after_effects=after_effects)


@move(4, after_effects=(None, None, *range(8), 10, 14), clock_set=(True, True, False))
def power_cut(world, after_effects, clock_set):
    """The power returns when the move in which it fails, and its pause, are over."""
    world.clock_survives = clock_set
    world.sim.cut_power(after_effects=after_effects)


@move(1)
def break_store(world):
    world.break_store()


@move(2, seconds=(3, -3, 3600, -3600, 400 * 86400, -400 * 86400), of=("station", "csms"))
def jump_clock(world, seconds, of):
    world.oracle.clock_jumped = True
    world.sim.jump_clock(seconds, of=m.Role(of))
