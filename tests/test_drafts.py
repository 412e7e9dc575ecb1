"""A value from a maker is like one from its class."""

import pickle

import pytest
from attrs.exceptions import FrozenInstanceError

from ocpp_tx.csms import TransactionChange, TransactionSummary
from ocpp_tx.drafts import maker_of


def test_a_made_value_is_equal_frozen_and_of_its_class():
    summary = TransactionSummary(transaction_id="T1")
    made = maker_of(TransactionChange)(summary, publish=True, seq_no=1, frame="[]")
    assert type(made) is TransactionChange
    assert made == TransactionChange(summary, publish=True, seq_no=1, frame="[]")
    assert pickle.loads(pickle.dumps(made)).frame == "[]"
    with pytest.raises(FrozenInstanceError):
        made.publish = False
