"""Plans, results and events in the record's packed form."""

import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uspace_platform.database.packing import DICTIONARY, pack, unpack


def test_the_dictionary_that_stored_records_need_is_unchanged():
    assert hashlib.sha256(DICTIONARY).hexdigest() == "549685cf78064c2b5600f31639b9d7d8b3a53c746fd1f406b850a532211d5bc2"


@given(st.binary())
def test_anything_comes_back(data):
    assert unpack(pack(data)) == data


def test_what_an_earlier_release_stored_plain_is_read_as_it_is():
    assert unpack(b'{"id":"old"}') == b'{"id":"old"}'


def test_damage_is_told():
    packed = pack(b'{"decision":"approved"}')
    for damaged in (packed[:-1], packed[:-6] + bytes([packed[-6] ^ 1]) + packed[-5:]):
        with pytest.raises(ValueError, match="damaged"):
            unpack(damaged)
