"""Forty ray-traced receivers in Paris, served with phase shifters alone and with delay lines."""

import unsquint as us

source, estimator = us.ChannelSource("etoile", normalize=True), us.CsiEstimator()
sinks = {spec: us.RateSink() for spec in ("phase-only", "lce-ssp", "rate-max")}

graph = us.Flowgraph(us.Link())
graph.connect(source, estimator)
for spec, sink in sinks.items():
    array = us.ArrayEmulator()
    graph.connect(estimator, us.Precoder(spec), array.weights)
    graph.connect(source, array.channel)
    graph.connect(array, sink)
graph.run()

for sink in sinks.values():
    print(sink.result)
