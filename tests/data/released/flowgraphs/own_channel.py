"""Precode a channel file for real hardware, and save the codes that a bench would set.

python own_channel.py [FILE [CODES.csv]]
"""

import sys
import tempfile
from pathlib import Path

import unsquint as us

channel = sys.argv[1] if sys.argv[1:] else "etoile"

with tempfile.TemporaryDirectory() as scratch:
    codes = Path(sys.argv[2] if sys.argv[2:] else f"{scratch}/codes.csv")

    source, precoder = us.ChannelSource(channel, normalize=True), us.Precoder("lce-ssp")
    array, sink = us.ArrayEmulator(), us.RateSink()
    graph = us.Flowgraph(us.Link(max_delay=508e-12, delay_step=4e-12, phase_bits=3))
    graph.connect(source, precoder, array.weights)
    graph.connect(source, array.channel)
    graph.connect(array, sink)
    graph.connect(precoder, us.WeightsWriter(codes))
    graph.run()

    print(sink.result)
    print("The first codes:", *codes.read_text().splitlines()[:4], sep="\n")
