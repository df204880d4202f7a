"""A block of your own: a blocker that shadows part of the array, unknown to the precoder."""

import unsquint as us


class Shadow(us.Block):
    channel = us.Input(us.Channel)
    shadowed = us.Output(us.Channel)

    antennas: int = us.parameter(64, minimum=0, doc="how many neighbouring antennas are blocked")

    def work(self, channel):
        h = channel.h.copy()  # other blocks read the same array
        first = self.random().integers(self.link.tx_antennas - self.antennas + 1)
        h[:, :, first : first + self.antennas] = 0
        return us.Channel(h)


for antennas, placement in [(0, "threads"), (64, "threads"), (64, "processes")]:
    source, array, sink = us.ChannelSource(frames=40), us.ArrayEmulator(), us.RateSink()
    graph = us.Flowgraph(us.Link())
    graph.connect(source, us.Precoder("lce-ssp"), array.weights)
    graph.connect(source, Shadow(antennas), array.channel)
    graph.connect(array, sink)
    graph.run(placement)
    print(f"{antennas:2} antennas blocked, in {placement:10}{sink.result}")
