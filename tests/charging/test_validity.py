import pytest
from attrs import evolve

from ocpp_tx.charging import why_invalid
from tests.charging.profiles import EXTERNAL, MAXIMUM, TX, on, profile, schedule


def verdict(new, *installed, **options):
    problem = why_invalid(new.profile, new.evse_id, installed, **options)
    return problem and (problem.requirement or problem.text)


@pytest.mark.parametrize(
    ("new", "reason_code", "why"),
    [
        (on(1, 6, TX), "InvalidProfile", "K01.FR.03"),
        (on(0, 6, TX, tx="a"), "InvalidProfile", "K01.FR.16"),
        (on(1, 6, phases=3, phase=1), "InvalidSchedule", "K01.FR.19"),
        (on(1, 6, phase=1), "InvalidSchedule", "K01.FR.19"),
        (on(0, 6, EXTERNAL), "InvalidProfile", "K01.FR.22"),
        (on(-1, 6), "UnknownEvse", "K01.FR.28"),
        (on(1, {5: 6}), "InvalidSchedule", "K01.FR.31"),
        (on(1, {}), "InvalidSchedule", "K01.FR.31"),
        (on(1, {0: 6, 9: 7, 8: 6}), "InvalidSchedule", "K01.FR.35"),
        (on(0, 6, MAXIMUM, start=None), "InvalidProfile", "K01.FR.38"),
        (on(1, 6, start=None, kind="Absolute"), "InvalidSchedule", "K01.FR.40"),
        (on(1, 6, start=None, every="Daily"), "InvalidSchedule", "K01.FR.40"),
        (on(1, 6, kind="Relative"), "InvalidSchedule", "K01.FR.41"),
        (on(1, 6, MAXIMUM), "InvalidProfile", "K04.FR.03"),
        (on(1, 6, tx="a"), "InvalidProfile", "only a TxProfile"),
        (on(1, 6, kind="Recurring"), "InvalidProfile", "needs a recurrencyKind"),
        (on(1, 6, valid=(5, 5)), "InvalidProfile", "validTo must come after"),
        (on(1, 6, level=-1), "InvalidStackLevel", "lowest stackLevel"),
        (on(1, 6, duration=-1), "InvalidSchedule", "duration"),
        (on(1, {0: 6, 60: "-0.01"}), "InvalidSchedule", "0 or more, in the period at 60"),
        (on(1, "NaN"), "InvalidSchedule", "0 or more"),
        (on(1, "6.25"), "InvalidSchedule", "one decimal"),
        (on(1, 6, phases=0), "InvalidSchedule", "1, 2 or 3"),
        (on(1, 6, phases=1, phase=4), "InvalidSchedule", "1, 2 or 3"),
    ],
)
@pytest.mark.covers("K01.FR.19", "K01.FR.22", "K01.FR.31", "K01.FR.35", "K01.FR.38", "K01.FR.40")
@pytest.mark.covers("K01.FR.03", "K01.FR.16", "K01.FR.41", "K02.FR.07", "K04.FR.03")
def test_an_invalid_profile_is_told_why(new, reason_code, why):
    problem = why_invalid(new.profile, new.evse_id)
    assert problem.reason_code == reason_code
    assert why in str(problem)


@pytest.mark.parametrize(
    "new",
    [
        on(0, 0),
        on(0, "6.50", MAXIMUM, every="Weekly"),
        on(1, "1e999999", TX, tx="a", start=None),
        on(1, {0: 6, 100: 8}, duration=50),
        on(1, 6, phases=1, phase=3),
        on(1, 6, kind="Absolute", every="Daily"),
    ],
)
def test_what_is_only_unusual_is_valid(new):
    assert verdict(new) is None


def test_a_receiver_may_let_a_second_decimal_pass():
    assert verdict(on(1, "16.67"), strict=False) is None


def test_two_periods_cannot_start_together():
    twice = evolve(one := schedule(6), charging_schedule_period=one.charging_schedule_period * 2)
    assert why_invalid(evolve(profile(6), charging_schedule=[twice]), 1).requirement == "K01.FR.35"


@pytest.mark.covers("K01.FR.34")
def test_only_an_iso_15118_charge_has_a_choice_of_schedules():
    def choice(*arguments, **options):
        return evolve(profile(*arguments, **options), charging_schedule=[schedule(6), schedule(8)])

    assert why_invalid(choice(6, TX, tx="a"), 1).requirement == "K01.FR.34"
    assert why_invalid(choice(6), 1, iso15118=True).requirement == "K01.FR.34"
    assert why_invalid(choice(6, TX, tx="a"), 1, iso15118=True) is None


@pytest.mark.covers("K05.FR.02")
def test_the_profile_of_a_remote_start_is_a_tx_profile_without_a_transaction():
    assert verdict(on(0, 6, TX), remote_start=True) is None
    assert verdict(on(1, 6), remote_start=True) == "K05.FR.02"
    assert verdict(on(1, 6, TX, tx="a"), remote_start=True) == "F01.FR.11"


@pytest.mark.parametrize(
    ("new", "held", "why"),
    [
        (on(1, 6), on(1, 8), None),
        (on(0, 6), on(1, 8), None),
        (on(1, 6), on(1, 8, id=2), "K01.FR.06"),
        (on(0, 6, MAXIMUM, valid=(9, None)), on(0, 8, MAXIMUM, id=2, valid=(0, 10)), "K01.FR.06"),
        (on(1, 6, valid=(10, None)), on(1, 8, id=2, valid=(0, 10)), None),
        (on(1, 6), on(1, 8, id=2, level=1), None),
        (on(1, 6), on(2, 8, id=2), None),
        (on(0, 6), on(0, 8, MAXIMUM, id=2), None),
        (on(0, 6, valid=(10, 20)), on(2, 8, id=2, valid=(0, 10)), "K01.FR.52"),
        (on(2, 6), on(0, 8, id=2), "K01.FR.53"),
        (
            on(1, 6, TX, tx="a", valid=(9, 10)),
            on(1, 8, TX, id=2, tx="A", valid=(0, 5)),
            "K01.FR.39",
        ),
        (on(1, 6, TX, tx="a"), on(1, 8, TX, id=2), "K01.FR.39"),
        (on(1, 6, TX, tx="a"), on(1, 8, TX, id=2, tx="b"), None),
        (on(1, 6, TX, tx="a"), on(2, 8, TX, id=2), None),
        (on(1, 6, id=-1), on(0, 8, EXTERNAL, id=-1), "K01.FR.05"),
    ],
)
@pytest.mark.covers("K01.FR.06", "K01.FR.39", "K01.FR.52", "K01.FR.53")
def test_two_profiles_cannot_share_a_place(new, held, why):
    assert verdict(new, held) == why


def test_a_phase_that_could_clash_with_another_is_refused():
    clash = "profile 2 names another phaseToUse"
    maximum = on(0, 16, MAXIMUM, id=2, phases=1, phase=1, valid=(0, 10))
    assert verdict(on(1, 6, phases=1, phase=3), maximum) == clash
    assert verdict(on(0, 6, MAXIMUM, phases=1, phase=3), on(1, 6, id=2, phases=1, phase=1)) == clash
    assert verdict(on(1, 6, TX, id=2, phases=1, phase=3), maximum, remote_start=True) == clash
    assert verdict(on(1, 6, phases=1, phase=1), maximum) is None
    assert verdict(on(1, 6, phases=1), maximum) is None
    assert verdict(on(1, 6, phases=1, phase=3, valid=(10, 20)), maximum) is None
    assert verdict(on(1, 6, phases=1, phase=3), on(2, 6, EXTERNAL, id=2, phases=1, phase=1)) is None
    assert (
        verdict(on(1, 6, TX, tx="a", phases=1, phase=3), on(1, 6, id=2, phases=1, phase=1)) is None
    )
