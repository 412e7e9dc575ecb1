"""All that drivers, operators, hardware, the network and the power can do to a simulation.

A move is a function of one station's site and of a few plain arguments. `MOVES` lists each with the
values that its arguments may take, so Hypothesis and the long profile play the same game.
"""

from datetime import timedelta
from typing import NamedTuple

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing.fuzzing.station_configs import VARIABLES
from ocpp_tx.testing.simulation import defects
from property_tests.system.setups import DEFECTS
from property_tests.system.tokens import card, owner_of, verdict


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
READERS = ("evse", "evse", "station", "station", "connector")
"""What a card reader serves."""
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


@move(14, evse=EVSES, connector=CONNECTORS, token=CARDS, card_first=FLAG, reader=READERS)
def arrive(site, evse, connector, token, card_first, reader):
    evse, connector, plug = site.plug_in(token, evse, connector)
    steps = [plug, lambda: site.sim.swipe(token, *site.scope(reader, evse, connector))]
    site.sim.do(station.BayOccupied(evse))
    for step in reversed(steps) if card_first else steps:
        step()


@move(4, evse=EVSES, connector=CONNECTORS, driver=CARDS)
def plug_without_card(site, evse, connector, driver):
    site.plug_in(driver, evse, connector)[-1]()


@move(5, evse=EVSES, reader=READERS)
def finish_and_stay(site, evse, reader):
    bay = site.bays[site.place(evse)[0]]
    if driver := owner_of(bay.cars.get(bay.routed_to)):
        site.sim.swipe(driver, *site.scope(reader, bay.evse_id, bay.routed_to))


@move(4, evse=EVSES)
def leave(site, evse):
    site.leave(site.place(evse)[0])


@move(2, evse=EVSES, occupied=FLAG)
def bay(site, evse, occupied):
    site.sim.do((station.BayOccupied if occupied else station.BayVacated)(site.place(evse)[0]))


@move(6, evse=EVSES, connector=CONNECTORS, end=ENDS, plugged=FLAG)
def cable(site, evse, connector, end, plugged):
    kind = station.CablePlugged if plugged else station.CableUnplugged
    site.sim.do(kind(*site.place(evse, connector), end=end))


@move(6, evse=(*EVSES, None), token=CARDS)
def swipe(site, evse, token):
    site.sim.swipe(token, evse and site.place(evse)[0])


@move(1, evse=EVSES)
def start_button(site, evse):
    site.sim.do(station.StartButtonPressed(site.place(evse)[0]))


@move(2, evse=EVSES, reason=("Local", "EmergencyStop", "EnergyLimitReached", "StoppedByEV"))
def local_stop(site, evse, reason):
    site.sim.do(station.LocalStop(site.place(evse)[0], reason))


@move(3, evse=EVSES, side=("ev", "evse"), ready=FLAG)
def readiness(site, evse, side, ready):
    kind = station.EvReady if side == "ev" else station.EvseReady
    site.sim.do(kind(site.place(evse)[0], ready))


# Hardware.


@move(3, evse=EVSES, connector=CONNECTORS, what=("flow", "lock", "cable", "bay", "rate", "meter"))
def bounce(site, evse, connector, what):
    """A sensor says the opposite of the truth, and then the truth twice."""
    evse, connector = site.place(evse, connector)
    charger = site.sim.station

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
        return station.ChargingRateChanged(evse)

    for true in (False, True, True):
        site.oracle.safety.sensor_lies = not true
        charger.feed(
            *(charger.hardware.signed_reading(evse) if what == "meter" else [reading(true=true)])
        )
    if what == "cable" and site.bays[evse].flowing:  # no cable meant no current, so say that too
        charger.feed(station.EnergyFlowing(evse, True))


def _spoil(site, defect, evse):
    site.spoil(defect, evse)


for _part, _weight in {"meter": 4, "contactor": 4, "sensor": 4, "disk": 1, "backend": 2}.items():
    MOVES[f"spoil_{_part}"] = Move(_spoil, _weight, {"defect": DEFECTS[_part], "evse": EVSES})


@move(4, part=("all", "meter"))
def mend(site, part):
    site.mend(defects.MeterDefect if part == "meter" else object)


@move(2, level=LEVELS, evse=EVSES, connector=CONNECTORS, latched=FLAG, lasts=(False, False, True))
def fault(site, level, evse, connector, latched, lasts):
    place = site.scope(level, evse, connector)
    site.sim.do(station.FaultRaised("rcd", *place, reason="GroundFault", latched=latched))
    site.faults.append(place)
    if not lasts:
        clear_faults(site)


@move(1)
def clear_faults(site):
    site.clear_faults()


@move(1, kind=("TamperDetectionActivated", "InvalidMessages"))
def security_event(site, kind):
    site.sim.do(station.SecurityEventOccurred(kind))


# Operators.


def _evse(evse_id, connector_id):
    return None if evse_id is None else m.EVSE(id=evse_id, connector_id=connector_id)


@move(4, evse=(*EVSES, None), token=CARDS)
def remote_start(site, evse, token):
    site.sim.send(
        m.RequestStartTransactionRequest(
            id_token=card(token), remote_start_id=site.world.number(), evse_id=evse
        )
    )


@move(2, evse=EVSES)
def remote_stop(site, evse):
    site.sim.send(m.RequestStopTransactionRequest(transaction_id=site.latest_transaction(evse)))


@move(1, evse=EVSES, connector=CONNECTORS)
def unlock(site, evse, connector):
    site.sim.send(m.UnlockConnectorRequest(evse_id=evse, connector_id=connector))


@move(2, message=("TransactionEvent",) * 3 + tuple(map(str, m.MessageTrigger)), evse=(*EVSES, None))
def trigger(site, message, evse):
    place = _evse(evse or 1, 1) if message == "StatusNotification" else _evse(evse, None)
    site.sim.send(m.TriggerMessageRequest(requested_message=m.MessageTrigger(message), evse=place))


@move(1, evse=(*EVSES, None))
def ask_status(site, evse):
    name = evse and site.latest_transaction(evse)
    site.sim.send(m.GetTransactionStatusRequest(transaction_id=name))


@move(3, level=LEVELS, evse=EVSES, connector=CONNECTORS, operative=FLAG, remote=FLAG)
def availability(site, level, evse, connector, operative, remote):
    place = site.scope(level, evse, connector)
    status = m.OperationalStatus("Operative" if operative else "Inoperative")
    if remote:
        site.sim.send(m.ChangeAvailabilityRequest(operational_status=status, evse=_evse(*place)))
    else:
        site.sim.do(station.AvailabilitySet(operative, *place))


@move(2, number=(1, 2), evse=(*EVSES, None), token=CARDS, seconds=(30, 600))
def reserve(site, number, evse, token, seconds):
    expiry = site.sim.backend.clock.now().wall + timedelta(seconds=seconds)
    site.sim.send(
        m.ReserveNowRequest(id=number, expiry_date_time=expiry, id_token=card(token), evse_id=evse)
    )


@move(1, number=(1, 2))
def cancel_reservation(site, number):
    site.sim.send(m.CancelReservationRequest(reservation_id=number))


@move(2, kind=("Immediate", "OnIdle"), evse=(None, None, 1, 2))
def reset(site, kind, evse):
    site.sim.send(m.ResetRequest(type=m.ResetKind(kind), evse_id=evse))


@move(2, setting=SETTINGS)
def set_variable(site, setting):
    name, value = setting
    site.oracle.settings.may_have(name, value)
    component, variable = name.split(".")
    instance = "TransactionEvent" if variable.startswith("MessageAttempt") else None
    item = m.SetVariableData(
        attribute_value=str(value).lower() if isinstance(value, bool) else str(value),
        component=m.Component(name=component),
        variable=m.Variable(name=variable, instance=instance),
    )
    site.sim.send(m.SetVariablesRequest(set_variable_data=(item,)))


@move(2, token=CARDS, stale=FLAG, kind=("Full", "Differential"))
def send_list(site, token, stale, kind):
    """A stale list accepts a card whatever the backend thinks of it."""
    info = verdict("CAROL" if stale and token != "MASTER" else token)
    if stale:
        site.oracle.energy.allowed_tokens.add(token)
    site.sim.send(
        m.SendLocalListRequest(
            version_number=site.world.number(),
            update_type=m.UpdateKind(kind),
            local_authorization_list=(
                m.AuthorizationData(id_token=card(token), id_token_info=info),
            ),
        )
    )


@move(1, what=("cache", "version", "variable", "report", "summary", "cost", "vendor", "unserved"))
def other_command(site, what):
    item = m.GetVariableData(
        component=m.Component(name="TxCtrlr"), variable=m.Variable(name="TxStopPoint")
    )
    wanted = m.ComponentVariable(component=m.Component(name="Connector"))
    requests = {
        "cache": m.ClearCacheRequest(),
        "version": m.GetLocalListVersionRequest(),
        "variable": m.GetVariablesRequest(get_variable_data=(item,)),
        "report": m.GetReportRequest(request_id=site.world.number(), component_variable=(wanted,)),
        "summary": m.GetBaseReportRequest(
            request_id=site.world.number(), report_base=m.ReportBase.SUMMARY_INVENTORY
        ),
        "cost": m.CostUpdatedRequest(total_cost=1, transaction_id=site.latest_transaction(1)),
        "vendor": m.DataTransferRequest(vendor_id="example"),
        "unserved": m.GetInstalledCertificateIdsRequest(),
    }
    site.sim.send(requests[what])


@move(1, status=("Pending", "Rejected", "Accepted"))
def registration(site, status):
    site.sim.backend.registration = m.RegistrationStatus(status)


# Time, network and power.


@move(6, seconds=(20, 65, 130, 320))
def wait(site, seconds):
    site.sim.wait(seconds)


@move(6, kind=("cut", "cut", "stall", "drop_link"))
def outage(site, kind):
    getattr(site.sim.network, kind)()


@move(2, kind=("cut", "drop_link", "lose_replies", "heal"))
def foreign_outage(site, kind):
    if site.world.foreign is not None:
        getattr(site.world.foreign.charger.network, kind)()


@move(4)
def heal(site):
    site.sim.network.heal()
    site.sim.mend_store()


@move(4, kind=("lose", "delay", "late", "fail"), count=(1, 2, 3), to=("station", "station", "csms"))
def spoil_replies(site, kind, count, to):
    network, to = site.sim.network, m.Role(to)
    if kind == "lose":
        network.lose_replies(count, to=to)
    elif kind == "fail":
        network.fail_replies(count, to=to)
    else:
        network.delay_replies(3 if kind == "delay" else 40, count, to=to)


@move(1, code=("SecurityError", "NotSupported", "FormatViolation"))
def refuse_call(site, code):
    site.sim.network.fail_replies(code=code)


@move(2, after_effects=(None, 0, 1, 2, 3, 5))
def restart_backend(site, after_effects):
    site.sim.restart_backend(after_effects=after_effects)


@move(4, after_effects=(None, None, *range(8), 10, 14), clock_set=(True, True, False))
def power_cut(site, after_effects, clock_set):
    """The power returns when the move in which it fails, and its pause, are over."""
    site.clock_survives = clock_set
    site.sim.cut_power(after_effects=after_effects)


@move(1)
def break_store(site):
    site.sim.break_store()


@move(2, seconds=(3, -3, 3600, -3600, 400 * 86400, -400 * 86400), of=("station", "csms"))
def jump_clock(site, seconds, of):
    site.world.jump_clock(site.sim, seconds, m.Role(of))


@move(2)
def never_return(site):
    """The first station always stays."""
    if site is not site.world.sites[0]:
        site.world.reached["station that never returns"] += 1
        site.vanish()
