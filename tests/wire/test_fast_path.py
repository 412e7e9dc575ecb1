"""A message from the generated readers cannot be told from one that its class has built."""

import copy
import pickle

import pytest
from attrs import evolve
from attrs.exceptions import FrozenInstanceError

from ocpp_tx.messages import EVSE, CustomData
from ocpp_tx.wire.fast_path import reader_of


def test_it_is_a_frozen_instance_of_the_very_class():
    read = reader_of(EVSE)({"id": 1, "customData": {"vendorId": "v", "more": 2}}, None)
    built = EVSE(id=1, custom_data=CustomData(vendor_id="v", extra={"more": 2}))

    assert type(read) is EVSE
    assert (read, hash(read), repr(read)) == (built, hash(built), repr(built))
    assert pickle.loads(pickle.dumps(read)) == copy.deepcopy(read) == evolve(read) == built
    with pytest.raises(FrozenInstanceError):
        read.id = 2
    with pytest.raises(FrozenInstanceError):
        del read.id
