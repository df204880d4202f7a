"""GNU Radio doing the emulator's job, for the benchmark. It runs on the system's Python.

    /usr/bin/python3 gnuradio_baseline.py INPUT OUTPUT TAPS.npy NOISE

NOISE is off, gaussian, or pooled: GNU Radio's fast source, which repeats 8192 stored values.
"""

import sys

import numpy as np
from gnuradio import analog, blocks, gr, zeromq
from gnuradio import filter as filters

source_address, sink_address, taps_file, noise = sys.argv[1:]
taps = np.load(taps_file)
_, outputs, inputs = taps.shape
graph, size = gr.top_block(), gr.sizeof_gr_complex
source = zeromq.pull_source(size, inputs, source_address, 2, False, 16)
source.set_blkd_input_timer_value(1)
sink = zeromq.push_sink(size, outputs, sink_address, 10, False, 16)
split, join = source, sink
if inputs > 1:
    split, join = blocks.vector_to_streams(size, inputs), blocks.streams_to_vector(size, outputs)
    graph.connect(source, split)
    graph.connect(join, sink)
kept = []
for r in range(outputs):
    terms = [filters.fft_filter_ccc(1, taps[:, r, s].tolist()) for s in range(inputs)]
    for s, term in enumerate(terms):
        graph.connect((split, s), term)
    if noise != "off":
        kind = analog.noise_source_c if noise == "gaussian" else analog.fastnoise_source_c
        terms.append(kind(analog.GR_GAUSSIAN, 0.02, r))
    total = terms[0] if len(terms) == 1 else blocks.add_cc()
    for port, term in enumerate(terms if len(terms) > 1 else []):
        graph.connect(term, (total, port))
    graph.connect(total, (join, r))
    kept += [total, *terms]
graph.run()
