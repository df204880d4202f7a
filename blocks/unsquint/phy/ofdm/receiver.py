"""An OFDM waveform back to symbols."""

from unsquint.model.samples import Samples
from unsquint.phy.ofdm.frames import ReceivedSymbols
from unsquint.phy.ofdm.modem import Ofdm
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import parameter
from unsquint.stream import Block, Input, Output


class OfdmReceiver(Block):
    """Estimates each frame's channel and noise from its pilots, and equalises the streams jointly by MMSE.

    It has no synchroniser: a frame of samples is one OFDM frame, as `IqLink` leaves it.
    """

    samples = Input(Samples)
    received = Output(ReceivedSymbols)

    waveform: Ofdm = parameter(Ofdm(), doc="the transmitter's too")

    def work(self, samples: Samples) -> ReceivedSymbols:
        ofdm = self.waveform
        if len(samples.x) != ofdm.frame_items:
            raise InputError(
                f"OfdmReceiver got {len(samples.x)} samples, but its frames have {ofdm.frame_items}; "
                "give it the transmitter's `waveform`, or set an IqFileSource's `frame_items`"
            )
        return ReceivedSymbols(*ofdm.equalize(ofdm.demodulate(samples.x)))
