"""A seeded sample of `python -m property_tests.bills`. `--explain SEED` there shows a failure."""

from property_tests.bills.promises import PROMISES
from property_tests.bills.trial import FAULTY, LAWFUL, tally_of


def test_a_sample_of_generated_charges_keeps_every_promise():
    tally = tally_of(first_seed=0, charges=700)
    assert not tally.failures
    both = tally.rows[LAWFUL] + tally.rows[FAULTY]
    assert min(both["due", promise] for promise in PROMISES) > 100
