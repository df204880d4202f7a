"""The wire format is a promise, and the only guard between a peer's bytes and the kernels."""

import collections
import dataclasses
import enum
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from unsquint.model.frames import Channel, EffectiveChannel, Weights
from unsquint.model.link import Link
from unsquint.settings.errors import InputError
from unsquint.stream.encoding import serialization, wire
from unsquint.stream.encoding.codec import DTYPES, Codec
from unsquint.stream.encoding.compact import CompactCodec, CompactReader

GOLDEN = json.loads((Path(__file__).parents[2] / "data" / "wire" / "version-1.json").read_text())
LINK = Link(tx_antennas=2, rx_antennas=1, subcarriers=2, rf_chains=1, ttds=1)
H = np.array([[[1, 2j]], [[-3, 0.5 + 0.25j]]], np.complex64)
WEIGHTS = Weights(
    np.array([[1], [1j]], np.complex64),
    np.array([[2.0**-40]]),
    np.full((2, 1, 1), 0.5, np.complex64),
    atoms=np.array([7]),
    precoder="lce-ssp",
    feedback_bits=10,
)
FRAMES = [Channel(H, nmse=0.125), WEIGHTS, EffectiveChannel(H[:, :, :1], 2.5, WEIGHTS, power=math.inf)]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def decode(frame_type, parts, link=None):
    header = wire.decode_header(parts[0])
    if not isinstance(header, wire.Frame):
        raise wire.Rejected("no frame")
    return Codec(frame_type, link).decode(header, parts[1:])


def publicly(frame):
    return decode(type(frame), Codec(type(frame)).encode(frame, 0, 0.0))


def privately(frame):
    codec = CompactCodec(type(frame))
    return codec.decode(CompactReader().read(codec.encode(frame, 0, 0.0)), [])


both_ways = pytest.mark.parametrize("carried", [publicly, privately])


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    if dataclasses.is_dataclass(wanted):
        for name, value in vars(wanted).items():
            assert_same(getattr(found, name), value)
    else:
        np.testing.assert_equal(found, wanted)
        assert getattr(found, "dtype", None) == getattr(wanted, "dtype", None)


def golden(name):
    return [json.dumps(GOLDEN[name]["header"]).encode(), *map(bytes.fromhex, GOLDEN[name]["parts"])]


@pytest.mark.parametrize("frame", FRAMES, ids=lambda frame: type(frame).__name__)
def test_golden_frames_are_read_and_written(frame):
    stored = golden(type(frame).__name__)
    assert_same(decode(type(frame), stored, LINK), frame)
    header, *buffers = Codec(type(frame), LINK).encode(frame, 7, 1700000000.5, 0.01)
    written, promised = json.loads(header), json.loads(stored[0])
    assert promised.pop("value").keys() <= written.pop("value").keys()  # fields may be added
    assert (written, buffers) == (promised, stored[1:])
    assert_same(decode(type(frame), [header, *buffers], LINK), frame)


@pytest.mark.parametrize(
    "message",
    [
        wire.Hello(1, "input", "Channel", {"tx_antennas": 2}, 268435456),
        wire.Refuse(1, "why"),
        wire.Resume(1, 5, 13, 2),
        wire.Credit(1, 9, 17, 4),
        wire.End(1, 200),
        wire.Bye(1),
        wire.Error(1, "why"),
    ],
    ids=lambda message: type(message).__name__,
)
def test_golden_control_messages(message):
    name = type(message).__name__.lower()
    assert wire.decode_header(golden(name)[0]) == message
    assert json.loads(wire.encode_header(message)) == GOLDEN[name]["header"]


@seeded
@given(
    st.sampled_from(sorted(DTYPES)).flatmap(lambda name: arrays(name, array_shapes(min_dims=0, min_side=0)))
)
def test_any_array_arrives_fit_for_a_kernel(array):
    awkward = array.astype(array.dtype.newbyteorder(">"), order="F")
    header, data = Codec(np.ndarray).encode(awkward, 0, 0.0)
    for found in decode(np.ndarray, [header, memoryview(b"!" + data)[1:]]), privately(awkward):
        assert_same(found, array)
        assert (found.flags.aligned, found.flags.c_contiguous, found.flags.writeable) == (True, True, False)


@both_ways
def test_a_large_array_is_not_copied(carried):
    array = np.zeros(2**14)
    assert np.shares_memory(carried(array), array)


class Side(enum.Enum):
    LEFT = "left"


@dataclass
class Tag:
    key: str
    value: Any


@dataclass
class Burst:
    tags: tuple[Tag, ...]
    by_name: dict[str, np.ndarray]
    pair: tuple[int, complex]
    raw: bytes
    side: Side
    level: float | None
    seen: frozenset[int] = frozenset({3})
    length: int = dataclasses.field(init=False, default=2)


BURST = Burst(
    (Tag("a", [1, math.inf, {"b": 2j}]), Tag("c", None)),
    {"x.y~0": np.arange(3), "": np.ones(1)},
    (1, 1 - 1j),
    b"\0\xff",
    Side.LEFT,
    -math.inf,
)


@both_ways
@pytest.mark.parametrize("frame", [BURST, *FRAMES], ids=lambda frame: type(frame).__name__)
def test_nested_values_and_those_that_json_lacks_survive(carried, frame):
    assert_same(carried(frame), frame)


@both_ways
def test_an_array_takes_the_dtype_of_its_annotation(carried):
    assert_same(carried(Channel(H.astype(complex))), Channel(H))
    with pytest.raises(InputError, match="declared as float64, but holds complex64"):
        carried(Channel(H, paths=H))


def test_a_parcel_keeps_python_types():
    value = [
        BURST,
        {1: {2}},
        np.float32(3),
        collections.deque([(1, "a")], 5),
        collections.defaultdict(list, a=[1]),
    ]
    assert repr(serialization.unpack(serialization.pack(value))) == repr(value)


def spec(**changes):
    return {"arrays": [{"name": "h", "dtype": "complex64", "shape": [2, 1, 2]} | changes]}


@pytest.mark.parametrize(
    ("changes", "buffers", "text"),
    [
        ({}, [], "lists 1 arrays, but 0 parts"),
        ({}, [H.tobytes()[:-1]], "needs 32 bytes, but has 31"),
        ({}, [H.tobytes() * 2], "needs 32 bytes, but has 64"),
        (spec(shape=[2**40, 2**40]), None, "but has 32"),
        (spec(shape=[-2, -1, 2]), None, "malformed"),
        (spec(shape=[0, 2**52, 2**52]), [b""], "no valid Channel"),
        (spec(shape=[1, 2, 2]), None, "does not fit the link"),
        (spec(dtype="object"), None, "unknown dtype"),
        (spec(dtype="float64"), None, "an array of float64 where an array of complex64 belongs"),
        (spec(name="g"), None, "null where an array"),
        ({"value": {"nmse": "low"}}, None, "str where float belongs"),
        ({"type": "Weights"}, None, "a frame of Weights, not of Channel"),
        ({"unsquint": 2}, None, "wire version 2, and this end speaks version 1"),
        ({"seq": -1}, None, "malformed"),
        ({"value": "x" * 2**20}, None, "over the limit"),
    ],
)
def test_bad_frames_are_rejected_with_the_reason(changes, buffers, text):
    header = json.dumps(GOLDEN["Channel"]["header"] | changes).encode()
    with pytest.raises(wire.Rejected, match=text):
        decode(Channel, [header, *([H.tobytes()] if buffers is None else buffers)], LINK)


def accepted_only_if_sound(parts):
    try:
        frame = decode(EffectiveChannel, parts, LINK)
    except wire.Rejected:
        return
    assert (frame.g.shape, frame.g.dtype) == ((2, 1, 1), np.complex64)
    assert frame.weights.baseband.shape == (2, 1, 1)
    assert isinstance(frame.digital_rate, float)


def test_fuzzed_bytes_are_rejected_or_sound():
    random = np.random.default_rng(1)
    accepted_only_if_sound([b'{"unsquint":1,"kind":"frame","value":' + b"[" * 100_000])
    for _ in range(4000):
        parts = golden("EffectiveChannel")
        index = random.integers(len(parts)) * (random.random() < 0.2)
        start, cut, added = random.integers(len(parts[index])), *random.integers(3, size=2)
        filling = random.choice(list(b'0123456789-.e"[]{},:\\\xff\0n'), added).astype(np.uint8).tobytes()
        parts[index] = parts[index][:start] + filling + parts[index][start + cut :]
        accepted_only_if_sound(parts)


NAMES = st.sampled_from(["", "g", "g.0", "weights", "weights.baseband", "power", "float64", "shape", "~"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=5,
)


@seeded
@given(st.data())
def test_fuzzed_headers_are_rejected_or_sound(data):
    first, *buffers = golden("EffectiveChannel")
    header = json.loads(first)
    holder = data.draw(
        st.sampled_from([header, header["value"], header["value"]["weights"], *header["arrays"]])
    )
    holder[data.draw(st.sampled_from(sorted(holder)))] = data.draw(VALUES)
    accepted_only_if_sound([json.dumps(header).encode(), *buffers])
