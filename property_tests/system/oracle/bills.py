"""What the feed says of one of our own station's charges, against what happened."""

from ocpp_tx.csms import Bounds
from ocpp_tx.testing.simulation import defects

_REGISTER = "Energy.Active.Import.Register"
_BELIES_THE_STATES_WH = Bounds().tolerance_wh


def check_bill(bill, truth, oracle, *, clock_jumped):
    missing = oracle.journal.missing(truth)
    whole = truth.end is not None and not missing
    assert bill.standing == ("complete" if whole else "incomplete"), f"{bill.standing} is wrong"
    slices = oracle.energy.within(truth)
    _check_place(bill.record, truth, slices)
    _check_payer(bill.record, truth, slices, missing, oracle)
    _check_figure(bill.record, truth, missing, oracle, clock_jumped)


def _check_place(record, truth, slices):
    assert record.evse_id in (None, truth.evse_id), f"the bill names EVSE {record.evse_id}"
    assert record.evse_id is not None or not record.complete, "the bill names no EVSE"
    used = {each.flow.connector_id for each in slices if each.flow.allowed}
    assert record.connector_id is None or used <= {record.connector_id}, (
        f"the bill names connector {record.connector_id}, and the energy went to {used}"
    )


def _check_payer(record, truth, slices, missing, oracle):
    payer = record.id_token and record.id_token.id_token
    for car in {each.flow.car for each in slices} if payer else ():
        assert oracle.drivers.may_pay(payer, car), f"{payer} pays for the car {car}"
    allowed = any(each.flow.allowed for each in slices)
    starts = (e for e in truth.events if e and e["triggerReason"] != "StopAuthorized")
    cards = [event["idToken"]["idToken"] for event in starts if "idToken" in event]
    if allowed and not missing and cards[0] and cards[0] not in oracle.refused:
        assert payer == cards[0], f"{payer} pays for a charge on the card {cards[0]}"


def _check_figure(record, truth, missing, oracle, clock_jumped):
    energy, ended = record.energy, truth.end is not None
    last_wh = truth.last_wh if ended else oracle.energy.counted[truth.evse_id]
    counted, end = last_wh - truth.first_wh, truth.end if ended else float("inf")
    if not any(event and "connectorId" in event.get("evse", ()) for event in truth.events[:-1]):
        counted -= oracle.energy.forgotten_wh(truth)  # its cable, too, was never stored
    words = f"billed {energy.wh} Wh ({energy.quality}) of {counted}"
    faults = oracle.energy.meter_faults(truth.evse_id, truth.free_since, end)
    if not faults:
        for event in filter(None, truth.events):
            register = _register_in(event)
            assert register == sorted(register), f"the register runs backwards: {register}"
    if energy.quality == "exact" and energy.wh != counted:
        assert _misled(truth, energy.wh - counted, oracle), f"a wrong bill is exact: {words}"
        oracle.reached["meter that no one could doubt"] += 1
    elif faults:
        oracle.reached["bill from a faulty meter"] += 1
    elif not ended or len(truth.events) - 1 in missing or _overrun(truth, oracle):
        assert (energy.wh or 0) <= counted, words
    else:
        assert energy.wh == counted, words
        untold = oracle.energy.forgotten_wh(truth)  # the disk took no event to say that it flowed
        assert energy.quality == "exact" or clock_jumped or untold > _BELIES_THE_STATES_WH, (
            f"{words}: {energy.anomalies}"
        )


def _overrun(truth, oracle):
    """Whether a stray flow began too soon for a meter that is declared late to show the border."""
    return oracle.meter_lag and any(
        evse_id == truth.evse_id and abs(began - moment) <= oracle.meter_lag
        for evse_id, began in oracle.safety.strays
        for moment in (truth.start, truth.end)
    )


def _misled(truth, error, oracle):
    """Whether the first or the last reading was wrong, and yet one that a meter could give.

    Even then a bill is off by no more than what flowed while the meter was wrong or, for a
    made-up value such as 0 on a new meter, than all that has flowed.
    """
    faults = [
        defect
        for moments in ((truth.free_since, truth.start), (truth.end, truth.end))
        for defect in oracle.energy.meter_faults(truth.evse_id, *moments)
    ]
    for evse_id, began in oracle.safety.strays:  # a leap just before one passes for its beginning
        if evse_id == truth.evse_id and began in (truth.start, truth.end):
            faults += oracle.energy.leaps(evse_id, began - oracle.time_to_stop, began)
    at_ends = [defect for defect in faults if _is_plausible(defect, oracle.meter_lag)]
    placeholder = any(isinstance(defect, defects.NonsenseMeter) for defect in at_ends)
    unseen = sum(
        each.last_wh - each.first_wh
        for each in oracle.energy.slices
        if each.flow.evse_id == truth.evse_id
        and (
            placeholder or oracle.energy.meter_faults(truth.evse_id, each.flow.start, each.flow.end)
        )
    )
    return bool(at_ends) and abs(error) <= unseen


def _is_plausible(defect, known_lag):
    match defect:
        case defects.LateMeter(seconds):
            return not defect.dated and seconds > known_lag
        case defects.SilentMeter():
            return not defect.noticed
        case defects.NonsenseMeter(value):
            return value.is_finite() and value >= 0
    return True


def _register_in(event):
    samples = (each for value in event.get("meterValue", ()) for each in value["sampledValue"])
    return [each["value"] for each in samples if each.get("measurand", _REGISTER) == _REGISTER]
