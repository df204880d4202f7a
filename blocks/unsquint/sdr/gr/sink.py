"""Samples to a GNU Radio graph."""

from unsquint.parameters import parameter
from unsquint.sdr.endpoint import INSECURE, SENDING, STREAM_OPTIONS, Endpoint
from unsquint.sdr.gr.stream import StreamWriter
from unsquint.sdr.samples import Samples
from unsquint.stream import Block, Input


class GnuRadioSink(Block):
    """Sends complex64 to a stock ZMQ PULL, SUB or REQ Source, whose vector length is the frames' width.

    The address takes options after commas: push (the default), pub or rep; key=TEXT; tags; pdu; swap.
    It waits for a slow or absent peer in every pattern, and at the end until the last item has left.
    """

    samples = Input(Samples)

    address: str = parameter(doc="such as tcp://127.0.0.1:5556,tags")
    insecure: bool = parameter(False, doc=INSECURE)

    @property
    def memory(self) -> None:
        return None

    def prepare(self) -> None:
        self._endpoint = Endpoint.parse(self.address, SENDING, STREAM_OPTIONS, exposed=self.insecure)
        self._endpoint.check_free()
        self._writer: StreamWriter | None = None

    def start(self) -> None:
        self._writer = StreamWriter(self._endpoint, lambda: self.stopping)

    def work(self, samples: Samples) -> None:
        assert self._writer is not None
        self._writer.write(samples)

    def stop(self) -> None:
        if self._writer:
            self._writer.close()
