import ast
import contextlib
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sdr_support import CAPTURES
from unsquint.sdr.gnuradio.messages import read_request
from unsquint.sdr.gnuradio.pmt import BadMessage, Pair, UInt64, as_dict, decode, encode

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SAMPLES = [bytes.fromhex(capture["hex"]) for capture in CAPTURES["pmt"]]
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.text(max_size=20),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(0, 2**64 - 1).map(UInt64),
    st.floats(),
    st.complex_numbers(),
    arrays(st.sampled_from(["u1", "i2", "u4", "i8", "f4", "f8", "c8", "c16"]), st.integers(0, 4)),
)
values = st.recursive(
    scalars,
    lambda inner: st.one_of(
        st.builds(Pair, inner, inner),
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.dictionaries(st.text(max_size=5), inner, max_size=3),
    ),
    max_leaves=8,
)


def plain(value):
    if isinstance(value, np.ndarray):
        return value.tolist()
    return tuple(map(plain, value)) if isinstance(value, Pair) else value


@pytest.mark.parametrize("capture", CAPTURES["pmt"], ids=lambda capture: capture["description"])
def test_reads_and_writes_what_gnu_radio_does(capture):
    value = decode(bytes.fromhex(capture["hex"]))
    assert plain(value) == ast.literal_eval(capture["value"])
    assert encode(value).hex() == capture["hex"]


@SEEDED
@given(values)
def test_any_value_survives_a_round_trip(value):
    assert encode(decode(encode(value))) == encode(value)


def test_swap_option_lets_a_complex_vector_survive_an_older_peer():
    from_3_9 = bytes.fromhex("0a0a000000010100") + struct.pack(">ff", 2, 1)
    assert decode(from_3_9).tolist() == [2 + 1j]
    assert decode(from_3_9, swap_iq=True).tolist() == [1 + 2j]
    assert encode(np.array([1 + 2j], np.complex64), swap_iq=True) == from_3_9


def test_honours_any_padding():
    assert decode(bytes.fromhex("0a0000000002" + "03aabbcc" + "0102")).tolist() == [1, 2]


def test_reads_every_form_of_a_dict():
    old = encode(Pair(Pair("a", 1), Pair(Pair("b", 2), None)))
    assert as_dict(decode(old)) == {"a": 1, "b": 2}
    assert as_dict(decode(encode(Pair("a", 1)))) == {"a": 1}
    assert as_dict(None) == {}


def test_a_long_list_is_not_a_deep_one():
    data = b"\x07\x00" * 5000 + b"\x06"
    assert encode(decode(data)) == data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"snr_db=3", "not a serialized PMT"),
        (b"", "cut short"),
        (b"\x07" * 100_000, "nested"),
        (b"\x08\x00\x00\x00\x01" * 10_000, "nested"),
        (b"\x06\x06", "follow the end"),
        (b"\x0a\x8a\x00\x00\x00\x00\x00", "element type"),
        (b"\x09\x06\x06", "entry"),
        (b"\x02\xff\xff" + b"a" * 65535, "symbol"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_what_is_wrong(data, cause):
    with pytest.raises(BadMessage, match=cause):
        decode(data)


def test_refuses_every_truncation():
    for data in SAMPLES:
        for length in range(len(data)):
            with pytest.raises(BadMessage):
                decode(data[:length])


@pytest.mark.parametrize("head", ["0a0bffffffff0100", "08ffffffff06", "0cffffffff06"])
def test_a_huge_count_allocates_nothing(head):
    tracemalloc.start()
    with pytest.raises(BadMessage):
        decode(bytes.fromhex(head))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_mutated_messages_are_read_or_refused():
    random, read = np.random.default_rng(1), 0
    for _ in range(10_000):
        data = bytearray(SAMPLES[random.integers(len(SAMPLES))])
        for place in random.integers(len(data), size=random.integers(1, 4)):
            data[place] = random.integers(random.choice([14, 256]))
        with contextlib.suppress(BadMessage):
            read_request(data)
        with contextlib.suppress(BadMessage):
            once = encode(decode(data))
            assert encode(decode(once)) == once
            read += 1
    assert 1000 < read < 9000
