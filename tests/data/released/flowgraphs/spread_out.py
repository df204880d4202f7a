"""The precoder as a program of its own, as on another machine, with the source paced in real time."""

import socket
import subprocess
import sys

import unsquint as us

with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
    estimates, weights = (f"tcp://127.0.0.1:{free.getsockname()[1]}" for free in (one, two))

source, array, sink = us.ChannelSource(frames=100, frame_rate=100), us.ArrayEmulator(), us.RateSink()
graph = us.Flowgraph(us.Link())
graph.connect(source, us.CsiEstimator(error_db=-10), estimates)  # an output binds
graph.connect(weights, array.weights)  # an input connects
graph.connect(source, array.channel)
graph.connect(array, sink)
print(graph)

command = ["block", "Precoder", "--precoder", "lce-ssp", "--input", estimates, "--output", weights]
precoder = subprocess.Popen([sys.executable, "-m", "unsquint", *command])
try:
    graph.run()
finally:
    precoder.kill()
    precoder.wait()
print(sink.result)
