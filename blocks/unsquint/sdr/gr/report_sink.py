"""Rates and weights to a GNU Radio graph."""

from unsquint.frames import EffectiveChannel
from unsquint.parameters import parameter
from unsquint.sdr.endpoint import INSECURE, SENDING, Endpoint
from unsquint.sdr.gr.messages import Reporter, describe
from unsquint.sdr.sockets import POLL_MS
from unsquint.stream import Block, Input


class GnuRadioReportSink(Block):
    """Sends each frame's rate, phases and delays to a stock ZMQ message source as a PMT dict, and drops none.

    The address takes options after commas: push (the default), pub or rep; swap.
    """

    effective = Input(EffectiveChannel)

    address: str = parameter(doc="such as tcp://127.0.0.1:5558")
    insecure: bool = parameter(False, doc=INSECURE)

    @property
    def memory(self) -> None:
        return None

    def prepare(self) -> None:
        self._endpoint = Endpoint.parse(self.address, SENDING, ("swap",), exposed=self.insecure)
        self._endpoint.check_free()
        self._reporter: Reporter | None = None

    def start(self) -> None:
        self._reporter = Reporter(self._endpoint)

    def work(self, effective: EffectiveChannel) -> None:
        assert self._reporter is not None
        self._reporter.add(describe(effective, self.link, self.frame))
        while not self._reporter.flush(POLL_MS) and not self.stopping:
            pass

    def stop(self) -> None:
        if self._reporter:
            self._reporter.close(lambda: self.stopping)
