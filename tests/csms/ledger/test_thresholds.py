"""The rules that weigh a register, with a charge on each side of each. See `stories`."""

import pytest

from tests.csms.ledger.stories import record_of, rows

PACE = """
Any station may be throttled from 44 kW, but a faster step is doubted beside a slow charge
    100, 11100, 11200, 11300, 11400 -> 11300 exact
    100, 11200, 11300, 11400, 11500 -> 11400 register_leapt
A step may be twenty times as fast as the rest, or what the station's bounds say
    0, 1000, 2000, 22000 -> 22000 exact
    0, 1000, 2000, 23000 -> 2000 register_leapt
    0, 1000, 2000, 23000; max_step_ratio=25 -> 23000 exact
A power sample confirms a step if it lies within it and shows half its rate
    0, 1000, 2000, 32000 60kW -> 32000 exact
    0, 1000, 2000 60kW, 32000 -> 32000 exact
    0, 1000, 2000, 32000 59kW -> 2000 register_leapt
    0, 1000 120kW, 2000, 32000, 33000 120kW -> 3000 register_leapt
A step of half the size may have been as fast, if an outage or a pause hides how long it flowed
    5000, 35000, 35500, 36000, 51000@600 PowerLoss -> 46000 exact
    5000, 35000, 35500, 36000, 50000@600 PowerLoss -> 15000 register_leapt
    5000 Charging, 35000, 35500, 36000 SuspendedEV, lost, 51000@600 -> 46000 exact
    5000 Charging, 35000, 35500, 36000, lost, 51000@600 -> 46000 register_leapt
Three slow steps refute one that is over twice what they allow, and two do not
    0, 100, 200, 300, 23300 -> 300 register_leapt
    0, 100, 200, 300, 22300 -> 22300 register_leapt
    0, 100, 200, 200, 50200 -> 50200 exact
    5000, 55000, 56000, 56300, 56400 -> 1400 register_leapt
A car may rest at 100 W after its one full step, and taper for two steps
    0, 37000, 37025, 37050, 37075 -> 37075 exact
    0, 37000, 37030, 37060, 37090 -> 37090 register_leapt
    5000, 42000, 42240, 42480 -> 37480 exact
Two steps in a row refute a leap if they charge at 1 kW, within half of each other
    5000, 42000, 42250, 42500 -> 500 register_leapt
    0, 1000, 1500, 41500 -> 1500 register_leapt
    0, 1000, 1400, 41400 -> 41400 exact
A trickle refutes only what no car takes: over 250 kWh, or over 400 kW from 0
    5000, 255000@60, 255020, 255040, 255060 -> 250060 exact
    5000, 265000@60, 265020, 265040, 265060 -> 60 register_leapt
    0, 100000, 100020, 100040, 100060 -> 100060 exact
    5000, 115000, 115020, 115040, 115060 -> 110060 exact
One step refutes a placeholder if it is ten times as long, and a leap if that is over 2 MW
    0, 15000@5, 21000@55 -> 6000 register_leapt
    0, 15000@5, 20400@50 -> 20400 exact
    5000, 20000@5, 26000@55 -> 21000 exact
    5000, 45000@1, 46000 -> 1000 register_leapt
A burst of 10 kWh counts, unless it is a first step from 0
    5000, 15000@1, 15100@2, 15200@3 -> 10200 register_leapt
    5000, 16000@1, 16100@2, 16200@3 -> 200 register_leapt
    0, 10000@1, 10100@2, 10200@3 -> 200 register_leapt
    0, 0, 10000@16, 10100@17, 10200@18 -> 10200 register_leapt
A register may catch up twice what it missed in a stall just before
    0, 1750, 3500, 3500@330, 77000 -> 77000 register_leapt
    0, 1750, 3500, 3500@330, 78000 -> 3500 register_leapt
    0, 0@300, 1750, 3500, 40250 -> 3500 register_leapt
A step that is partly a pause sets the pace by the time in which it flowed
    0, 1000, 2000, 42000, -@50 SuspendedEV, -@225 Charging, 44100@235 -> 44100 exact
    0, 1000, 2000, 42000, -@50 SuspendedEV, -@225 Charging, 43900@235 -> 3900 register_leapt
"""

EXCESS = """
A clock that ticks may be out by half, and a register by 1 kWh
    5000, 16000@9s -> 11000 exact
    5000, 16100@9s -> 11100 impossible_energy
A clock ticks in a step of five seconds, in five steps of two, or in a burst if it runs on
    5000, 18000@4s -> 13000 exact
    5000, 18000@5s -> 13000 impossible_energy
    0, 8000@2s, 16000@4s, 24000@6s, 32000@8s -> 32000 exact
    0, 8000@2s, 16000@4s, 24000@6s, 32000@8s, 40000@10s -> 40000 impossible_energy
    0, 8000@1s, 16000@2s, 24000@3s, 32000@4s, 40000@5s -> 40000 exact
    5000, 15000@1s, 15000@60 -> 10000 exact
    5000, 16000@1s, 16000@60 -> 11000 impossible_energy
    5000, 16000@1s, 16000@2 -> 11000 exact
Impossible steps count only while they outnumber the possible ones
    5000, 105000@1, 106000 -> 1000 impossible_energy
    5000, 105000@1, 205000@2, 206000 -> 201000 impossible_energy
One such step may be what a car holds, and several what a truck holds
    5000, 255000@1 -> 250000 impossible_energy
    5000, 256000@1 -> unknown impossible_energy
    5000, 155000@60; max_energy_wh=100000 -> unknown impossible_energy
    0, 1000000@1, 2000000@2 -> 2000000 impossible_energy
    0, 1100000@1, 2200000@2 -> unknown impossible_energy
Possible steps may add up to more than a vehicle takes, or than their time allows
    5000, 1005000@60, 2005000@120 -> 2000000 exact
    5000, 1005000@60, 2006000@120 -> 2001000 impossible_energy
    5000, 45000@1, 75000@2 -> 70000 impossible_energy
A step that is dated too early may be two minutes' worth, or twice the largest of three others
    0, 10000@1, 20000@2, 80000@125s -> 80000 impossible_energy
    0, 10000@1, 20000@2, 90000@125s -> 20000 impossible_energy
    0, 10000@1, 20000@2, 30000@3, 50000@185s -> 50000 impossible_energy
    0, 10000@1, 20000@2, 30000@3, 51000@185s -> 30000 impossible_energy
A step around a lost event may be two steps, unless it begins at 0
    8000, 173000@10, lost, -@12, 504000@13 -> 496000 impossible_energy
    8000, 173000@10, -@11, lost, 504000@13 -> 496000 impossible_energy
    8000, 173000@10, lost, 505000@13 -> 165000 impossible_energy
    8000, 173000@10, -@11, 503000@13 -> 165000 impossible_energy
    0, lost, 330000@3, 495000@13 -> 165000 impossible_energy
A step that the clock gives no time may be three large steps, twenty small ones, or of usual length
    5000, 105000@4, 405000@4 -> 400000 impossible_energy
    5000, 105000@4, 406000@4 -> 100000 impossible_energy
    5000, 10000@1, 110000@1 -> 105000 impossible_energy
    5000, 10000@1, 111000@1 -> 5000 impossible_energy
    5000, 105000@15, 505000@15 -> 500000 impossible_energy
Where the clock was set, the Begin that Ended lists shows how much time there was
    5000@100 Begin, 905000@27 and 5000@0 Begin -> 900000 clock_went_backwards impossible_energy
    5000@100 Begin, 905000@26 and 5000@0 Begin -> unknown clock_went_backwards impossible_energy
    5000@60, 105000@0, - -> 100000 clock_went_backwards no_last_reading impossible_energy
"""

FALLS = """
A fall that is under a two-hundredth of the next step is noise, and a larger one a slip
    0, 2000, 4000, 3991, 5991, 7991 -> 7991 reading_ignored
    0, 2000, 4000, 3990, 5990, 7990 -> 8000 meter_reset
A register that falls to a tenth has started again, unless it had leapt far beyond its pace
    0, 100, 5900, 6300, 620, 700 -> 6380 meter_reset
    0, 100, 5900, 6300, 640, 700 -> 700 reading_ignored
    0, 100, 6100, 6300, 620, 700 -> 700 reading_ignored
One high reading is stray, unless an outage follows it at the start or at the end
    0, 5000, 100, 300 -> 300 reading_ignored
    0, 5000, 100 ResetCommand, 300 -> 5200 meter_reset
    0, 100, 5000, 200 ResetCommand, 300 -> 300 reading_ignored
    0, 100, 5000, 200 PowerLoss -> 5000 reading_ignored
A jump to a level that the charge cannot have reached ends no dip
    2000, 9100@60, 0@61, 100@62, 9500@63 -> 7500 reading_ignored
    2000, 9100@60, 0@61, 100@62, 900000@63 -> 7200 meter_reset impossible_energy
A register that comes back to the very level had paused, and one that passes it had slipped
    0, 1000, 2000, 2000, 1000, 2000, 2000 -> 2000 reading_ignored
    0, 1000, 2000, 2000, 1050, 2050, 2050 -> 3000 meter_reset
The two ends are of another counter if it falls after the first and jumps as far to the last
    1000, 100, 600, 1100, 1600, 2500 -> 1500 reading_ignored
    1000, 100, 600, 1100, 1600, 2400 -> 2300 meter_reset
    500, 1000, 100, 600, 1100, 1600, 2500 -> 2900 meter_reset
"""

BEGIN = """
Started's reading and the Begin that Ended lists are one reading, and no step of 0
    5000, 905000@1 and 5000@0 Begin -> unknown impossible_energy
    5000, 5000 and 5000@0 Begin -> 0 exact
A Begin may be 100 Wh below a reading of the same moment, and what flowed in a few seconds
    5100 and 5000 Begin, 9000 -> 4000 exact
    5200 and 5000 Begin, 9000 -> 3800 conflicting_readings
    -, 5200 and 5000 Begin, 9000 -> 3800 conflicting_readings
    -, 5050 and 5000 Begin, 9000 -> 4000 exact
    -, 5000 Begin, 5200@15, 9000 -> 4000 exact
    6500@3s and 5000@0 Begin, 9000 -> 4000 exact
    7000@3s and 5000@0 Begin, 9000 -> 2000 conflicting_readings
A Begin is never below an earlier reading, though it may be sent after a later one
    5050 and 5000@1s Begin, 9000 -> 3950 conflicting_readings
    -, 5050, 5000 Begin, 5900 -> 850 conflicting_readings
    -, 5050@30, 5000@15 Begin, 9000@45 -> 3950 clock_went_backwards conflicting_readings
    -, 6000, - and 5000@0 Begin, 9000 -> 4000 exact
    -, 6000 and 5000@0 Begin, 9000 -> 4000 exact
Begin and End change places only if Ended's Begin is both the later and the higher
    -, 9000 Begin and 5000@0 End -> 4000 conflicting_readings
    -, 5000 Begin and 9000@0 End -> 4000 exact
    9000 Begin, 5000 End -> unknown meter_reset
Two events that each claim an end must agree on its reading
    100, 150 Started, 900 -> 800 irregular_numbering conflicting_readings
    100, 900 Ended, - #1 -> 800 conflicting_events conflicting_readings
"""

PAUSES = """
In each pause a register may gain 1 kWh, ten seconds of its pace, or 100 W
    0 Charging, 1750 SuspendedEV, 2750, 2750 Charging, 4500 SuspendedEV, 5500 -> 5500 exact
    0 Charging, 900 SuspendedEV, 1500, 2100 -> 2100 register_contradicted
    0 Charging, 90000 EVConnected, 92000 -> 92000 exact
    0 Charging, 90000 EVConnected, 92100 -> 92100 register_contradicted
    0 Charging, 7000@60 SuspendedEV, 9000@1260 -> 9000 exact
    0 Charging, 7000@60 SuspendedEV, 9100@1260 -> 9100 register_contradicted
A rise in a pause is left out at over twice the pace, unless three steps show a flow that resumed
    0 Charging, 1750, 2000 SuspendedEV, 5500 -> 5500 register_contradicted
    0 Charging, 1750 SuspendedEV, 5300 -> 1750 register_contradicted
    0 Charging, 1000 SuspendedEV, 4000, 7000, 7500 -> 1500 register_contradicted
    0 Charging, 1000 SuspendedEV, 4000, 7000, 10000 -> 10000 register_contradicted
    0 SuspendedEVSE, 7000 -> 7000 register_contradicted
A pause may have ended before the event that says Charging, or in a lost one
    0 Charging, 1750 SuspendedEV, 3500 Charging -> 3500 exact
    0 Charging, 1750 SuspendedEV, lost, 3500, 5250 -> 5250 exact
    0 Charging, lost, 1750 SuspendedEV, 3500 -> 3500 register_contradicted
The readings that Ended lists lie in a pause only by a clock that can be trusted
    0 Charging, 1750 SuspendedEV, 3500@60 and 1750@20 and 3500@40 -> 3500 register_contradicted
    0@100 SuspendedEVSE, - Charging, 7000@60 and 3000@30 -> 7000 exact clock_went_backwards
A pause in which the clock was set may gain 1 kWh too
    9@90 SuspendedEV, 1009@0 ChargingStateChanged Charging, 8009 -> 8000 exact clock_went_backwards
    0@90 SuspendedEV, -@0 Charging ChargingStateChanged, 8000 -> 8000 exact clock_went_backwards
"""

WITNESSES = """
A register may be a factor of 1.5 from its power, or further in only two steps
    0 6kW, 1000 6kW, 2000 6kW, 3000 6kW, 3900 6kW, 4800 6kW -> 4800 exact
    0 6kW, 950 6kW, 1900 6kW, 2850 6kW -> 2850 register_stalled
    0 4kW, 1500 4kW, 3000 4kW, 4500 4kW -> 4500 exact
    0 4kW, 1000 4kW, 2600 4kW, 4200 4kW, 5800 4kW -> 5800 register_contradicted
In two steps it may be a factor of 2.5 from a power that never varies
    0 10kW, 1000 10kW, 2000 10kW -> 2000 exact
    0 10kW, 950 10kW, 1900 11kW -> 1900 register_stalled
    0 10kW, 950 10kW, 1900 12kW -> 1900 exact
    0 10kW, 950 10kW, 3450 10kW -> 3450 exact
    0 4kW, 2500 4kW, 5000 4kW -> 5000 exact
    0 4kW, 2600 4kW, 3600 4kW -> 3600 exact
    0 4kW, 2600 4kW, 5200 4kW -> 5200 register_contradicted
In one step it may be a factor of 8 from its power, or of 64 from a ramp and a tail
    0 8kW, 250 8kW -> 250 exact
    0 8kW, 240 8kW -> 240 register_stalled
    0 4kW, 8000 4kW -> 8000 exact
    0 1kW, 8100 4kW -> 8100 register_contradicted
    0 1kW, 250000@60 4kW -> 250000 exact
    0 1kW, 260000@60 4kW -> 260000 register_contradicted
Power samples under 500 W, or five minutes short of the end, may have missed the charge
    0 0.4kW, 7000@60 0.4kW -> 7000 exact
    0 0.5kW, 7000@60 0.5kW -> 7000 register_contradicted
    0 2kW, -@1 2kW, -@2 2kW, -@3 2kW, 7000@9 -> 7000 exact
    0 2kW, -@1 2kW, -@2 2kW, -@3 2kW, 7000@8 -> 7000 register_contradicted
A register may stand and catch up, but not miscount three times, unless by under 100 Wh
    0 7kW, 0 7kW, 0 7kW, 0 7kW, 7000 7kW -> 7000 exact
    0 7kW, 2 7kW, 4 7kW, 6 7kW, 7000 7kW -> 7000 register_stalled
    0 0.1kW, 2 0.1kW, 4 0.1kW, 6 0.1kW, 8 0.1kW -> 8 exact
    0 0.1kW, 2 0.1kW, 4 0.1kW, 6 0.1kW, 8 0.1kW, 10 0.1kW -> 10 register_stalled
The power of phases adds up, and those that are not reported may carry as much
    0 4kW/L1 4kW/L2 4kW/L3, 300 4kW/L1 4kW/L2 4kW/L3 -> 300 register_stalled
    0 4kW/L1, 3000 4kW/L1, 6000 4kW/L1, 9000 4kW/L1 -> 9000 exact
    0 4kW/L1, 5000 4kW/L1, 10000 4kW/L1, 15000 4kW/L1 -> 15000 register_contradicted
Between two power samples, the flow may have stopped in a pause, an outage or a lost event
    0 7kW, -@1 Charging, -@2, 100@60 7kW -> 100 register_stalled
    0 7kW, -@1 SuspendedEV, 100@60 7kW -> 100 exact
    0 7kW, 100@60 7kW SuspendedEV -> 100 register_stalled
    0 7kW, 100@60 7kW Reboot -> 100 exact
    0 7kW, 100@60 7kW ImmediateReset -> 100 exact
    0 7kW, 100@60 7kW AbnormalCondition -> 100 exact
    0 7kW, lost, 100@60 7kW -> 100 exact
The intervals after the first may sum to twice the register's rise, and 1 kWh
    5000, 5100 900Wh/interval, 5300 1600Wh/interval -> 300 exact
    5000, 5100 900Wh/interval, 5300 1700Wh/interval -> 300 register_contradicted
"""

STANDSTILL = """
A wait before the flow does not slow the pace that the register is held to
    0 Charging, 7000@60, 7000@360 -> 7000 register_stalled
    0 SuspendedEVSE, 0@600 Charging, 7000@660, 7000@960 -> 7000 register_stalled
A register that never moves is doubted after twelve minutes of Charging or 3 A, or 5% of charge
    5, 5@60 Charging 3A, 5@72 3A -> 0 exact
    5 Charging, -@5, 5@13 -> 0 register_stalled
    5 20%, 5@12 24% -> 0 exact
    5 3A, 5@13 3A -> 0 register_stalled
    5 2A, 5@60 2A -> 0 exact
    5 20%, 5@1 21%, 5@2 25% -> 0 register_stalled
    5, 5 timeSpentCharging=721 -> 0 register_stalled
With a clock that stands or is set, a flow or samples while Charging show that time passed
    5 Charging, 5@0, 5@0 -> 0 exact
    5, 5@0, 5@0, 5@0 -> 0 exact
    5 0.5kW, 5@0, 5@0 -> 0 register_stalled
    5 7kW, 5@0 -> 0 exact
    5 7kW, 5@10s, 5@20s -> 0 exact
    5@60, 5@0 -> 0 exact clock_went_backwards
    5@60 Charging, 5@0 -> 0 clock_went_backwards register_stalled
A vehicle gives energy back from 500 W, or over 1 kWh
    5 Charging 0.5kW/export, 5@60 -> 0 exact
    5 Charging 0.4kW/export, 5@60 -> 0 register_stalled
    5 Charging 9000Wh/export, 5@60 10100Wh/export -> 0 exact
    5 Charging 9000Wh/export, 5@60 10000Wh/export -> 0 register_stalled
A register may stand until a quarter of its pace would show, or 1.1 kW if its steps are fine
    0 Charging, 1750, 1750@45 -> 1750 exact
    0 Charging, 70000@600, 71750, 71750@655 -> 71750 register_stalled
    0 Charging, 1000@1, 1000@51 -> 1000 exact
    0 Charging, 1000@1, 1000@58 -> 1000 register_stalled
    0 Charging, 45@1, 45@13 -> 45 exact
    0 Charging, 45@1, 45@14 -> 45 register_stalled
After an hour, a register is held to twice the last digit that it changes
    0 Charging, 413@90, 413@149 -> 413 exact
    0 Charging, 413@90, 413@150 -> 413 register_stalled
    0 Charging, 400@90, 400@240 -> 400 exact
    0 Charging, 400@90, 400@300 -> 400 register_stalled
A power sample excuses a standstill at 100 W, or under 500 W if no more than rounding flowed
    0 Charging 7kW, 1750 0.1kW, 1750@720 -> 1750 exact
    0 Charging 7kW, 1750 0.2kW, 1750@720 -> 1750 register_stalled
    0 Charging 7kW, 1750 0.4kW, 1750@120 -> 1750 exact
    0 Charging 7kW, 1750 0.5kW, 1750@120 -> 1750 register_stalled
A register that gains over 10 W moves, and a lost event may have begun a pause
    55000 Charging, 55015@60 -> 15 exact
    55000 Charging, 55030@600 -> 30 exact
    55000 Charging, 55000@1, 55015@5, 55030@10, 55045@15 -> 45 exact
    0 Charging, 7000@60, lost, 7000@240 -> 7000 exact
The inlet stands in for an outlet that stalled at 0, and for no other
    5 0Wh/inlet, 5 40Wh/inlet -> 0 exact
    0 Charging 0Wh/inlet, 7000@60, 7000@240 28000Wh/inlet -> 7000 register_stalled
"""

CLOCK = """
A clock has leapt after thirty days
    100, 900@43200 -> 800 exact
    100, 900@43201 -> 800 exact clock_leapt
If the numbering restarts, times put the readings in order; if the clock does too, that is a guess
    100 #5, 400, 700 #0, 900 -> 800 exact irregular_numbering
    100 #5, 400, 10 #0, 300 -> 590 irregular_numbering meter_reset
    9000 #5, 9400, 10 #0, 5000, 9900 -> 10290 irregular_numbering meter_reset
    100 #5, 700, 400 #0, 900 -> 800 irregular_numbering clock_went_backwards conflicting_readings
    100 #5, 700, 400 #0, 900, lost -> 800 irregular_numbering reading_ignored
    -@9 #5, -@0 #0, - -> unknown irregular_numbering clock_went_backwards no_readings
    9@9 #5, 409, 709@0 #0, lost -> 700 irregular_numbering clock_went_backwards conflicting_readings
An update that is sent again under a later time leaves the numbering sound
    100@60, 400, - #1 and 400@75, 900@0 -> 800 exact conflicting_events clock_went_backwards
MeterValues count from the first moment to the last, if they add to the figure and can be placed
    -, meter 2000@0, meter 8000@60, -@60 -> 6000 no_first_reading no_last_reading meter_values_used
    100, meter 900@30, lost -> 800 meter_values_used
    100, 400, meter 900@20, - -> 800 no_last_reading meter_values_used
    -, meter 100@5, 400, 900 -> 800 no_first_reading meter_values_used
    100, 900, meter 900@20, - -> 800 no_last_reading
    -, meter 100@10, meter 900@20, -@50000 -> unknown clock_leapt no_readings
    9@9, meter -@9 7A, meter 99@0, -@0 -> 90 clock_went_backwards no_last_reading meter_values_used
"""

TABLES = PACE + EXCESS + FALLS + BEGIN + PAUSES + WITNESSES + STANDSTILL + CLOCK


@pytest.mark.parametrize(("story", "outcome"), [*rows(TABLES)])
def test_a_charge(story, outcome):
    """An outcome is the figure, the quality unless that is `estimated`, and the anomalies."""
    found = record_of(story).to_json()
    told = found["energy_wh"], found["energy_quality"], *found["anomalies"]
    assert [word for word in told if word not in (None, "estimated")] == outcome.split()
