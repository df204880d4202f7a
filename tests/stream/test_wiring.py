"""Graphs that cannot work are refused before anything starts."""

import socket

import pytest

import unsquint as us
from stream_support import Count, Echo, Gather, Jitter, Subtract, ToyLink, Vector, chain, free_address
from unsquint.settings.errors import InputError
from unsquint.stream import END, Block, Flowgraph, Input, Output


class Print(Block):
    given = Input(Vector)

    def work(self, given):
        print(given)


def test_a_wrong_type_names_the_block_that_bridges_it():
    with pytest.raises(InputError) as caught:
        us.Flowgraph(us.Link()).connect(us.Precoder("lce-ssp"), us.RateSink())
    assert str(caught.value) == (
        "RateSink.link expects EffectiveChannel, but Precoder.weights gives Weights; "
        "put an ArrayEmulator between them"
    )


@pytest.mark.parametrize(
    ("items", "text"),
    [
        (lambda: [Count()], "needs two blocks"),
        (lambda: [Count, Gather()], r"write Count\(\)"),
        (lambda: [Count(), 3], "not a int"),
        (lambda: [Gather(), Count()], "Gather has no output"),
        (lambda: [Count(), Subtract()], "Subtract.left or Subtract.right"),
        (lambda: [Count(), Subtract().left, Gather()], "Subtract.right is not connected"),
        (lambda: [Count(), Jitter()], "Jitter.out is not connected"),
        (lambda: [Count(name="a"), Gather(name="a")], '2 blocks are named "a"'),
        (lambda: [Count(), Echo(workers=2), Gather()], "Echo needs to see every frame"),
        (lambda: [Count(), Print(workers=2)], "Print keeps its results itself"),
        (lambda: [Count(), type("Idle", (Block,), {"given": Input(Vector)})()], "Idle has no work method"),
        (lambda: [Count(), "udp://127.0.0.1:5"], "is not an address"),
        (lambda: [Count(), "127.0.0.1:70000"], "is not an address"),
        (lambda: [Count(), "5001", "5002", Gather()], "an edge has one address"),
        (lambda: ["tcp://*:5001", Gather()], "name the host"),
        (lambda: [Count(), "ipc:///no/such/folder/edge"], "no such file or directory"),
    ],
)
def test_refusals(items, text):
    with pytest.raises(InputError, match=text):
        chain(*items()).run()


def test_an_input_takes_one_edge():
    sink = Gather()
    with pytest.raises(InputError, match=r"Gather\.given is already fed by Count\.out"):
        chain(Count(), sink).connect(Count(), sink)


def test_a_loop_is_refused():
    join, jitter = Subtract(), Jitter()
    graph = chain(Count(), join.left, jitter, join.right)
    with pytest.raises(InputError, match="Subtract -> Jitter -> Subtract is a loop"):
        graph.run()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"placement": "proceses"}, "did you mean processes"),
        ({"restarts": 1}, "needs `placement` processes"),
        ({"restarts": -1}, "at least 0"),
    ],
)
def test_options_of_run_are_checked(options, text):
    with pytest.raises(InputError, match=text):
        chain(Count(), Gather()).run(**options)


def test_an_empty_graph_is_refused():
    with pytest.raises(InputError, match="empty"):
        Flowgraph().run()


def test_a_port_in_use_is_refused_before_any_block_is_prepared():
    class Untouched(Count):
        def prepare(self):
            raise AssertionError

    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address} is already in use"):
            chain(Untouched(), address).run()
        with pytest.raises(InputError, match=f"{address} is already in use"):
            chain(Untouched(), Gather()).run(monitor=address)
    with pytest.raises(InputError, match="bound twice"):
        chain(Untouched(), address := free_address()).run(monitor=address)


def test_binding_never_deletes_a_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="already in use"):
        chain(Count(), f"ipc://{tmp_path}/notes").run()
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_parameter_cannot_take_a_name_of_the_runtime():
    with pytest.raises(InputError, match="the runtime sets `period`"):

        class Blink(Block):
            period: int = 3


def test_a_graph_prints_as_mermaid():
    source, join = Count(), Subtract(name='a "b"')
    graph = chain(source, Jitter(workers=2), "5001", Jitter(), join.left, "5002")
    graph.connect(source, join.right)
    assert str(graph).splitlines() == [
        "flowchart LR",
        '    b0["Count"]',
        '    b1["Jitter ×2"]',
        '    b2["Jitter2"]',
        '    b3["a #34;b#34;"]',
        '    b0 -->|"Vector"| b1',
        '    b1 -->|"Vector over tcp://127.0.0.1:5001"| b2',
        '    b2 -->|"left: Vector"| b3',
        '    b3 -->|"Vector"| a3(["tcp://127.0.0.1:5002"])',
        '    b0 -->|"right: Vector"| b3',
    ]


def test_a_block_runs_alone_as_it_does_in_a_graph():
    in_graph, sink = Gather(), Gather()
    chain(Count(3), Jitter(), in_graph, seed=4).run()
    with (
        Count(3).alone(ToyLink()) as count,
        Jitter().alone(ToyLink(), seed=4) as jitter,
        sink.alone() as gather,
    ):
        for _ in range(3):
            gather(jitter(count()))
        assert count() is END
        assert jitter(count(frame=1), frame=1).x[0] == in_graph.values[1]
    assert sink.values == in_graph.values


def test_a_block_alone_takes_from_a_list():
    class Pairs(Block):
        given = Input(int, joined=False)
        out = Output(tuple)

        def work(self):
            return self.take("given"), self.take("given")

    with Pairs().alone(given=[1, 2, 3]) as step:
        assert [step(), step()] == [(1, 2), (3, END)]
