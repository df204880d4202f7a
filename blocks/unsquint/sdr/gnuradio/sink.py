"""Samples to a GNU Radio graph."""

from unsquint.model.samples import Samples
from unsquint.sdr.gnuradio.block import GnuRadioEnd
from unsquint.sdr.gnuradio.stream import StreamWriter
from unsquint.sdr.transport.endpoint import SENDING
from unsquint.stream import Input


class GnuRadioSink(GnuRadioEnd):
    """Sends complex64 to a stock ZMQ PULL, SUB or REQ Source, whose vector length is the frames' width.

    The address takes options after commas: push (the default), pub or rep; key=TEXT; tags; pdu; swap.
    It waits for a slow or absent peer in every pattern, and at the end until the last item has left.
    """

    samples = Input(Samples)

    patterns = SENDING

    def start(self) -> None:
        self._writer = StreamWriter(self._endpoint, lambda: self.stopping)

    def work(self, samples: Samples) -> None:
        self._writer.write(samples)

    def stop(self) -> None:
        self._writer.close()
