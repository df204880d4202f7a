"""Single stream messages, against what GNU Radio was seen to send."""

import ast
import contextlib

import numpy as np
import pytest

from sdr_support import CAPTURES, noise
from unsquint.sdr.gnuradio.pmt import BadMessage
from unsquint.sdr.gnuradio.stream import read_message, write_message
from unsquint.sdr.gnuradio.tags import MAGIC, Tag, header, unpack
from unsquint.sdr.transport.endpoint import RECEIVING, SENDING, STREAM_OPTIONS, Endpoint
from unsquint.settings.errors import InputError

STREAMS = [capture for capture in CAPTURES["messages"] if "pass_tags" in capture]
X = noise(4, 1)


def end(options=""):
    return Endpoint.parse(f"tcp://127.0.0.1:1{options}", RECEIVING, STREAM_OPTIONS)


def read(parts, options="", width=1):
    return read_message([memoryview(bytes(part)) for part in parts], end(options), width)


@pytest.mark.parametrize("capture", STREAMS, ids=lambda capture: capture["description"])
def test_reads_and_writes_what_gnu_radio_does(capture):
    expected, parts = capture["decodes_to"], [bytes.fromhex(part) for part in capture["frames"]]
    options = ",tags" * capture["pass_tags"] + ",sub,key=csi" * ("key" in expected)
    samples = read(parts, options, capture["vlen"])
    assert samples.x.ravel().tolist() == np.ravel(ast.literal_eval(expected["items"])).tolist()
    assert samples.first == expected.get("offset", 0)
    assert samples.x.flags.aligned
    assert [(tag.item, *tag.read()) for tag in unpack(samples.tags)] == [
        (tag["offset"], tag["key"], ast.literal_eval(tag["value"]), ast.literal_eval(tag["srcid"]))
        for tag in expected.get("tags", [])
    ]
    assert bytes(write_message(samples.x, samples.first, unpack(samples.tags), end(options))) == parts[-1]


def test_a_pdu_matches_the_capture_and_its_metadata_becomes_tags():
    (capture,) = [each for each in CAPTURES["messages"] if each["block"] == "push_msg_sink"]
    message = bytes.fromhex(capture["frames"][0])
    samples = read([message], ",pdu")
    assert samples.x.ravel().tolist() == [1 + 2j, -0.5 + 0.25j]
    assert unpack(samples.tags) == [Tag.of(0, "frame", 7)]
    assert write_message(samples.x, 0, unpack(samples.tags), end(",pdu")) == message
    assert read([message], ",pdu,swap").x[0, 0] == 2 + 1j


@pytest.mark.parametrize(
    ("parts", "options", "cure"),
    [
        ([header(0, []) + X.tobytes()], "", "add ,tags"),
        # This header is a whole number of samples long, so GNU Radio would take it for samples.
        ([header(0, [Tag.of(0, "", None)]) + X.tobytes()], "", "add ,tags"),
        ([X], ",tags", "drop ,tags"),
        ([b"iq", X], "", "key=iq"),
        ([b"downlink", X], ",sub", "key=downlink"),
        ([b"iq", header(0, []) + X.tobytes()], ",tags", "key=iq"),
        ([X], ",sub,key=iq", "drop key="),
        ([X.tobytes()[:-4]], "", "vector length to 1"),
        ([b"\x06"], ",pdu", "drop ,pdu"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mismatch_gives_no_samples_and_names_the_setting(parts, options, cure):
    with pytest.raises(BadMessage, match=cure):
        read(parts, options)


def test_samples_that_only_look_like_a_header_pass():
    assert len(read([MAGIC + X.tobytes()[3:]]).x) == 4


def test_a_header_in_a_part_of_its_own_keeps_its_tags():
    samples = read([header(10, [Tag.of(12, "a", 1), Tag.of(99, "outside", 1)]), X[:1], X[1:]], ",tags")
    assert np.array_equal(samples.x, X)
    assert unpack(samples.tags) == [Tag.of(12, "a", 1)]


def test_mutated_headers_are_read_or_refused():
    messages = [bytes.fromhex(each["frames"][-1]) for each in STREAMS if each["pass_tags"]]
    random, accepted = np.random.default_rng(2), 0
    for _ in range(10_000):
        data = bytearray(messages[random.integers(len(messages))])
        for place in random.integers(len(data), size=random.integers(1, 4)):
            data[place] = random.integers(random.choice([14, 256]))
        with contextlib.suppress(BadMessage):
            samples = read([data[: len(data) - random.choice([0, 0, 8, 13])]], ",tags")
            assert all(0 <= tag.item - samples.first < len(samples.x) for tag in unpack(samples.tags))
            accepted += 1
    assert 1000 < accepted < 9000


def test_the_defaults_are_lossless_and_mirror_the_stock_blocks():
    assert (end().pattern, end().address.binds) == ("pull", False)
    sender = Endpoint.parse("tcp://localhost:1", SENDING)
    assert (str(sender.address), sender.pattern, sender.address.binds) == ("tcp://127.0.0.1:1", "push", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tcp://127.0.0.1", "not an address"),
        ("tcp://127.0.0.1:70000", "not an address"),
        ("udp://127.0.0.1:1", "not an address"),
        ("tcp://127.0.0.1:1,tag", "did you mean tags"),
        ("tcp://127.0.0.1:1,key=a", "only pub and sub"),
        ("tcp://127.0.0.1:1,sub,key", "key=TEXT"),
        ("tcp://127.0.0.1:1,tags=off", 'write "tags"'),
        ("tcp://127.0.0.1:1,sub,req", "exclude"),
        ("tcp://127.0.0.1:1,swap", "only PDUs"),
        ("tcp://*:1", "write bind:"),
        ("bind:tcp://*:1", "`insecure`"),
        ("bind:tcp://0.0.0.0:1", "`insecure`"),
    ],
)
def test_bad_addresses_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Endpoint.parse(text, RECEIVING, STREAM_OPTIONS)


def test_binding_beyond_loopback_can_be_allowed():
    assert Endpoint.parse("tcp://*:1", SENDING, exposed=True).address.binds
