"""Who gets in."""

import contextlib
import shutil
import time

import pytest
import zmq
from zmq.auth.certs import load_certificate

from stream_support import PLACEMENTS, Cable, Count, Gather, RawPeer, chain, free_address, running, wait_until
from unsquint.settings import throttled_warnings
from unsquint.settings.errors import InputError, RunError
from unsquint.stream.monitor.status import listen
from unsquint.stream.transport import connection
from unsquint.stream.transport.address import Address
from unsquint.stream.transport.keys import make_keys
from unsquint.stream.transport.sockets import TransportOptions


@pytest.fixture
def keys(tmp_path):
    """The secret key files of two machines that know each other, and of one that only knows them."""
    files = {name: make_keys(name, tmp_path / name) for name in ("sounder", "array", "visitor")}
    for name, knower in ("sounder", "array"), ("array", "sounder"), ("sounder", "visitor"):
        shutil.copy(files[name][0], tmp_path / knower)
    return {name: secret for name, (_, secret) in files.items()}


def outsiders(address, keys):
    """A client with no key, and one whose key is not on the list."""
    public, secret = load_certificate(keys["visitor"])
    server = load_certificate(keys["sounder"])[0]
    return RawPeer(address), RawPeer(
        address, curve_publickey=public, curve_secretkey=secret, curve_serverkey=server
    )


def test_without_a_listed_key_nothing_can_be_read(keys, monkeypatch):
    said, address, sink = [], free_address(), Gather()
    for module in (connection, throttled_warnings):
        monkeypatch.setattr(module, "warn", said.append)
    with running(chain(Count(), address, key=keys["sounder"])) as join, Cable(address) as cable:
        for outsider in outsiders(address, keys):
            with outsider:
                with contextlib.suppress(zmq.Again):
                    outsider.say("hello", role="input")
                    outsider.say("resume", next=0, limit=5, done=0)
                assert outsider.hear(seconds=0.4) is None
        chain(f"{cable.address}#sounder", sink, key=keys["array"]).run()
        join()
    assert sink.values == list(range(20))
    assert "turned a connection away: it has no listed key" in said[0]
    assert len(cable.carried) > 2000
    assert b"Vector" not in cable.carried


@pytest.mark.filterwarnings("ignore:.*turned a connection away")
def test_without_a_listed_key_nothing_can_be_injected(keys):
    address, sink = free_address(), Gather()
    with running(chain(f"bind:{address}", sink, key=keys["sounder"])) as join:
        for outsider in outsiders(address, keys):
            with outsider, contextlib.suppress(zmq.Again):
                outsider.say("hello", role="output")
                time.sleep(0.2)
                outsider.send_vector(0, b"\x40" * 32)
                outsider.say("end", seq=1)
                time.sleep(0.1)
        chain(Count(3), f"connect:{address}#sounder", key=keys["array"]).run()
        join()
    assert sink.values == [0, 1, 2]


@pytest.mark.filterwarnings("ignore:.*turned a connection away")
def test_our_own_end_says_that_it_was_turned_away(keys):
    address = free_address()
    with running(chain(Count(), address, key=keys["sounder"])):
        for graph in chain(address, Gather()), chain(f"{address}#sounder", Gather(), key=keys["visitor"]):
            with pytest.raises(InputError, match="was turned away"):
                graph.run()


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_the_key_guards_local_edges_and_the_tap_too(keys, placement):
    monitor, sink = free_address(), Gather()
    graph = chain(Count(None, frame_rate=100), free_address(), sink, key=keys["sounder"])
    with running(graph, placement=placement, monitor=monitor):
        wait_until(lambda: sink.values)
        assert next(listen(f"{monitor}#sounder", keys["array"]))[0].blocks[0].name == "Count"
        with pytest.raises(RunError, match="no monitor socket answered"):
            next(listen(f"{monitor}#sounder", keys["visitor"], wait=0.5))
        with RawPeer(monitor, zmq.SUB, subscribe=b"") as keyless:
            assert keyless.hear(seconds=0.4) is None


@pytest.mark.parametrize("text", ["tcp://*:5001", "0.0.0.0:5001", "[::]:5001", "eth0:5001", "ipc://@open"])
def test_binding_beyond_loopback_needs_a_key_or_the_flag(text, keys, monkeypatch):
    monkeypatch.setattr(Address, "check_free", lambda self: None)
    address = Address.parse(text, binds=True)
    with pytest.raises(InputError, match="anyone on the network"):
        TransportOptions().check(address)
    TransportOptions(insecure=True).check(address)
    TransportOptions(key=keys["array"]).check(address)


@pytest.mark.parametrize("text", ["5001", ":5001", "localhost:5001", "tcp://127.0.0.1:5001"])
def test_an_address_is_on_loopback_unless_it_says_otherwise(text):
    assert Address.parse(text, binds=True) == Address("tcp://127.0.0.1:5001", binds=True)


def test_a_socket_file_is_for_its_owner_alone(tmp_path):
    with running(chain(Count(), f"ipc://{tmp_path}/edge")):
        wait_until(
            lambda: (tmp_path / "edge").exists() and (tmp_path / "edge").stat().st_mode & 0o777 == 0o600
        )


def test_slips_with_keys_are_explained(keys):
    broken = keys["array"].with_name("broken.key_secret")
    broken.write_text('curve\n public-key = "short"\n secret-key = "short"\n')
    for address, key, text in [
        ("5001", keys["array"], "say whose key guards"),
        ("5001#sonder", keys["array"], "did you mean sounder"),
        ("5001#sounder", None, "this end has none"),
        ("5001", keys["array"].with_suffix(".key"), "holds no secret key"),
        ("5001", keys["array"].with_name("none"), "is not a file"),
        ("5001", broken, "not a ZeroMQ certificate"),
    ]:
        with pytest.raises(InputError, match=text):
            chain(address, Gather(), key=key).run()
