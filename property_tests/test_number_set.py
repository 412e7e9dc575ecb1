"""The runs of sequence numbers, with pages so small that every change meets their edges."""

from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from ocpp_tx.csms.ledger import number_set
from ocpp_tx.csms.ledger.number_set import NumberSet


@given(st.permutations(range(-3, 40)), st.integers(1, 3))
def test_it_agrees_with_a_plain_set_after_every_number(order, page_size):
    numbers, plain = NumberSet(), set()
    with patch.object(number_set, "_PAGE_SIZE", page_size):
        for number in order:
            numbers = numbers.add(number)
            plain.add(number)
            firsts = sorted(each for each in plain if each - 1 not in plain)
            lasts = sorted(each for each in plain if each + 1 not in plain)
            runs = tuple(zip(firsts, lasts, strict=True))
            holding = {each: run for run in runs for each in range(run[0], run[1] + 1)}

            assert (numbers.ranges(), numbers.runs, numbers.highest) == (runs, len(runs), lasts[-1])
            assert all(numbers.run_of(each) == holding.get(each) for each in range(-5, 42))
            assert numbers.add(number) is numbers
            assert {numbers} == {NumberSet.of((each, each) for each in plain)}
