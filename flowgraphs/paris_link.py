"""Forty ray-traced receivers in Paris, served by the best design without delay lines, and with them."""

import unsquint as us

source, estimator = us.ChannelSource("etoile", normalize=True), us.CsiEstimator()
sinks = {spec: us.RateSink() for spec in ("rate-max:delays=off", "lce-ssp", "rate-max")}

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
