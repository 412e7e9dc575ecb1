"""A value from a maker is like one from its class."""

import pickle

import attrs
import pytest
from attrs.exceptions import FrozenInstanceError

from ocpp_tx.csms import TransactionChange, TransactionSummary
from ocpp_tx.drafts import evolve, maker_of
from ocpp_tx.station import EnergyFlowing, OfflineQueue
from ocpp_tx.wire import Dialect


def test_a_made_value_is_equal_frozen_and_of_its_class():
    summary = TransactionSummary(transaction_id="T1")
    made = maker_of(TransactionChange)(summary, publish=True, seq_no=1, frame="[]")
    assert type(made) is TransactionChange
    assert made == TransactionChange(summary, publish=True, seq_no=1, frame="[]")
    assert pickle.loads(pickle.dumps(made)).frame == "[]"
    with pytest.raises(FrozenInstanceError):
        made.publish = False


@pytest.mark.parametrize(
    ("old", "changes"),
    [
        (TransactionSummary(transaction_id="T1"), {"transaction_id": "T2"}),
        (OfflineQueue(retry_at=1.0), {"retry_at": None, "offline_below": 3}),
        (Dialect(), {"strict": True}),
    ],
)
def test_evolve_gives_what_attrs_gives(old, changes):
    new = evolve(old, **changes)
    assert type(new) is type(old) and new == attrs.evolve(old, **changes) != old
    with pytest.raises(FrozenInstanceError):
        setattr(new, next(iter(changes)), None)
    with pytest.raises(TypeError, match="misspelt"):
        evolve(old, misspelt=1)


def test_evolve_keeps_the_checks_of_a_class():
    with pytest.raises(TypeError, match="must be bool"):
        evolve(EnergyFlowing(1, True), flowing="off")
