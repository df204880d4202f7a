"""Rates and weights to a GNU Radio graph."""

from unsquint.model.frames import EffectiveChannel
from unsquint.sdr.gnuradio.block import GnuRadioEnd
from unsquint.sdr.gnuradio.messages import Reporter, describe
from unsquint.sdr.transport.endpoint import SENDING
from unsquint.sdr.transport.sockets import POLL_MS
from unsquint.stream import Input


class GnuRadioReportSink(GnuRadioEnd):
    """Sends each frame's rate, phases and delays to a stock ZMQ message source as a PMT dict, and drops none.

    The address takes options after commas: push (the default), pub or rep; swap.
    """

    effective = Input(EffectiveChannel)

    patterns = SENDING
    options = ("swap",)

    def start(self) -> None:
        self._reporter = Reporter(self._endpoint)

    def work(self, effective: EffectiveChannel) -> None:
        self._reporter.add(describe(effective, self.link, self.frame))
        while not self._reporter.flush(POLL_MS) and not self.stopping:
            pass

    def stop(self) -> None:
        self._reporter.close(lambda: self.stopping)
