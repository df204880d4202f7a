"""Stock ZeroMQ blocks that send to one address and receive from another. Prints what came, as JSON.

stock_blocks.py streams|messages push|pub|rep SINK SOURCE [VLEN TAGS KEY]
"""

import json
import os
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

PERIOD, ITEMS = 5003, 40_000
kind, pattern, sink_address, source_address, *more = sys.argv[1:]
receiving = {"push": "pull", "pub": "sub", "rep": "req"}[pattern]
graph = gr.top_block()


def streams(vlen, tags, key):
    """Item n holds n modulo PERIOD, over and over, and item 17 of each period has a tag."""
    tag = gr.python_to_tag(
        {"offset": 17, "key": pmt.intern("mark"), "value": pmt.to_pmt((3, 0.5)), "srcid": pmt.PMT_F}
    )
    ramp = blocks.vector_source_c(
        np.add.outer(np.arange(PERIOD), 1j * np.arange(vlen)).ravel(), True, vlen, [tag]
    )
    keyed = [key] if pattern == "pub" else []
    lossless = [False] if pattern == "pub" else []
    sink = getattr(zeromq, f"{pattern}_sink")(8, vlen, sink_address, 10, tags, 16, *keyed, *lossless)
    source = getattr(zeromq, f"{receiving}_source")(8, vlen, source_address, 10, tags, 16, *keyed)
    source.set_blkd_input_timer_value(1)
    head, store = blocks.head(8 * vlen, ITEMS), blocks.vector_sink_c(vlen)
    graph.connect(ramp, sink)
    graph.connect(source, head, store)
    graph.start()
    while store.nitems_read(0) < ITEMS:
        time.sleep(0.01)
    marks = [[each.offset, pmt.to_python(each.key), pmt.to_python(each.value)] for each in store.tags()]
    return {"items": np.array(store.data(), complex).view(float).tolist(), "tags": marks}


def messages():
    """Asks for another precoder until a report shows it."""
    request = pmt.to_pmt({"precoder": "phase-only", "snr_db": 3.0})
    strobe, store = blocks.message_strobe(request, 100), blocks.message_debug()
    sink = getattr(zeromq, f"{pattern}_msg_sink")(sink_address, 10)
    source = getattr(zeromq, f"{receiving}_msg_source")(source_address, 10)
    graph.msg_connect(strobe, "strobe", sink, "in")
    graph.msg_connect(source, "out", store, "store")
    graph.start()
    while True:
        time.sleep(0.01)
        if count := store.num_messages():
            report = pmt.to_python(store.get_message(count - 1))
            if report["precoder"] == "phase-only":
                return (
                    report
                    | {name: report[name].view("f4").tolist() for name in ("phases", "baseband")}
                    | {"delays": report["delays"].tolist()}
                )


print(
    json.dumps(streams(int(more[0]), more[1] == "True", more[2]) if kind == "streams" else messages()),
    flush=True,
)
os._exit(0)  # a sink that waits for its peer would hold up an orderly stop
