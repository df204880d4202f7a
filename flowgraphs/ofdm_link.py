"""16-QAM OFDM across 10 GHz, with and without delay lines. Draws constellations.png."""

import unsquint as us

link = us.Link(streams=1, rf_chains=1, snr_db=-5)
waveform = us.Ofdm("16qam")
results = {}
for title, spec in {"phase shifters only": "rate-max:delays=off", "with delay lines": "rate-max"}.items():
    channel = us.ChannelSource(frames=1, clusters=1, subpaths=1, normalize=True)
    array, air = us.ArrayEmulator(), us.IqLink()
    transmitter, receiver, sink = us.OfdmTransmitter(waveform), us.OfdmReceiver(waveform), us.EvmSink()
    graph = us.Flowgraph(link)
    graph.connect(channel, us.Precoder(spec), array.weights)
    graph.connect(channel, array.channel)
    graph.connect(array, air.effective)
    graph.connect(transmitter.output, air, receiver, sink.received)
    graph.connect(transmitter.sent, sink.sent)
    graph.run()
    results[title] = sink.result
    print(f"{title}: {sink.result}")
us.plot_constellations("constellations.png", results, overwrite=True)
