"""Sends the channels through peer.py, a program that knows only the wire format."""

import subprocess
import sys
import tempfile
from pathlib import Path

import unsquint as us

with tempfile.TemporaryDirectory() as folder:
    there, back = f"ipc://{folder}/there", f"ipc://{folder}/back"
    precoder, array, sink = us.Precoder("lce-ssp"), us.ArrayEmulator(), us.RateSink()
    estimator = us.CsiEstimator()
    graph = us.Flowgraph(us.Link())
    graph.connect(us.ChannelSource(frames=40), there)
    graph.connect(f"bind:{back}", estimator, precoder, array.weights)
    graph.connect(estimator, array.channel)
    graph.connect(array, sink)

    peer = subprocess.Popen([sys.executable, Path(__file__).with_name("peer.py"), there, back])
    try:
        graph.run()
    finally:
        peer.kill()
        peer.wait()

print(f"6 dB weaker: {sink.result}")
