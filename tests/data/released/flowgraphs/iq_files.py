"""A recording through a 20 MHz slice near the band's edge: python iq_files.py [INPUT OUTPUT]

Without arguments, it sends a tone and keeps both files in a temporary folder.
"""

import sys
import tempfile

import numpy as np

import unsquint as us

with tempfile.TemporaryDirectory() as folder:
    sent, heard = sys.argv[1:] or (f"{folder}/tone.cf32", f"{folder}/heard.sigmf-meta")
    if not sys.argv[1:]:
        np.exp(0.1j * np.arange(100_000)).astype(np.complex64).tofile(sent)

    channel, array = us.ChannelSource(frames=1), us.ArrayEmulator()
    air = us.IqLink(sample_rate="20MHz", offset="4.9GHz")
    graph = us.Flowgraph(us.Link(streams=1))
    graph.connect(channel, us.Precoder("lce-ssp"), array.weights)
    graph.connect(channel, array.channel)
    graph.connect(array, air.effective)
    graph.connect(us.IqFileSource(sent), air, us.IqFileSink(heard, sample_rate="20MHz"))
    graph.run()
    print(f"{air.items} samples at an SNR of {air.summary['output_snr_db']:.1f} dB")
