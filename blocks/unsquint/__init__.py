"""Streaming blocks for delay-phase precoding in wideband THz massive MIMO.

The names in `__all__` are the public interface. Each is imported on first use, to keep start-up quick.
"""

import importlib
from typing import Any

_HOMES = {
    "link": ["Link"],
    "frames": ["Channel", "Weights", "EffectiveChannel"],
    "errors": ["InputError", "RunError", "UnsquintWarning"],
    "parameters": ["parameter"],
    "stream": ["Block", "END", "Flowgraph", "Input", "Output"],
    "channel.source": ["ChannelSource"],
    "csi.estimator": ["CsiEstimator"],
    "precoding.precoder": ["Precoder"],
    "precoding.design": ["design", "from_atoms", "mse", "projection"],
    "precoding.codebook": ["dictionary"],
    "precoding.registry": ["register_precoder"],
    "array.emulator": ["ArrayEmulator"],
    "metrics.sink": ["RateSink"],
    "metrics.rate": ["rate"],
    "formats.store": ["load_weights", "save_channels", "save_weights"],
    "formats.writers": ["ChannelWriter", "WeightsWriter"],
    "sweep.run": ["run_sweep"],
    "sweep.size": ["size_hardware"],
    "sdr.samples": ["Samples"],
    "sdr.iq_link": ["IqLink"],
    "sdr.srsran.link": ["SrsranLink"],
    "sdr.gr.source": ["GnuRadioSource"],
    "sdr.gr.sink": ["GnuRadioSink"],
    "sdr.gr.channel_source": ["GnuRadioChannelSource"],
    "sdr.gr.report_sink": ["GnuRadioReportSink"],
    "sdr.files.source": ["IqFileSource"],
    "sdr.files.sink": ["IqFileSink"],
    "sdr.ofdm.modem": ["Ofdm"],
    "sdr.ofdm.transmitter": ["OfdmTransmitter"],
    "sdr.ofdm.receiver": ["OfdmReceiver"],
    "metrics.evm_sink": ["EvmSink"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'unsquint' has no attribute '{name}'")
    globals()[name] = value = getattr(importlib.import_module(f"unsquint.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
