"""The paper's link: its cluster channel, an imperfect estimate, and LCE-SSP on 16 delay lines."""

import unsquint as us

link = us.Link(tx_antennas=256, ttds=16, carrier=100e9, bandwidth=10e9, snr_db=10)
source, array, sink = us.ChannelSource(frames=200), us.ArrayEmulator(), us.RateSink()

graph = us.Flowgraph(link)
graph.connect(source, us.CsiEstimator(error_db=-10), us.Precoder("lce-ssp"), array.weights)
graph.connect(source, array.channel)
graph.connect(array, sink)
graph.run()
print(sink.result)
