"""The SrsranLink block."""

from contextlib import ExitStack

from unsquint.sdr.link.emulator import Emulator
from unsquint.sdr.srsran.radio import Radio, endpoints
from unsquint.sdr.srsran.session import Leg, Session
from unsquint.settings.errors import InputError
from unsquint.settings.parameters import parameter


class SrsranLink(Emulator):
    """Stands between the ZeroMQ radios of a base station and a UE, in both directions and in lock-step.

    The downlink is `IqLink`'s, and the uplink is its reciprocal with noise of its own. A radio with several
    antennas has an address for each, between commas; each antenna of the base station is one stream.
    """

    base_tx: str = parameter("tcp://127.0.0.1:2000", kw_only=True, doc="the base station's tx_port")
    base_rx: str = parameter("tcp://127.0.0.1:2001", kw_only=True, doc="the base station's rx_port")
    ue_tx: str = parameter("tcp://127.0.0.1:2101", kw_only=True, doc="the UE's tx_port")
    ue_rx: str = parameter("tcp://127.0.0.1:2100", kw_only=True, doc="the UE's rx_port")
    stall: float = parameter(
        5.0, kw_only=True, unit="s", minimum=1e-3, doc="after this long a standstill, say what is awaited"
    )

    @property
    def streams(self) -> int:
        return len(endpoints(self.base_tx, "req", exposed=True))

    def prepare(self) -> None:
        super().prepare()
        link, streams = self.link, self.streams
        if link.users > 1:
            raise InputError("the srsRAN link joins one base station and one UE; leave `users` out")
        if self.chosen_view == "symbols":
            raise InputError("srsRAN sends samples, not symbols; choose another `view`")
        if streams > link.streams:
            raise InputError(f"`base_tx` has {streams} addresses, but `streams` is {link.streams}; raise it")
        antennas = streams if self.combiner else link.rx_antennas
        self._ports = {}
        for name, count in {
            "base_tx": streams,
            "base_rx": streams,
            "ue_tx": antennas,
            "ue_rx": antennas,
        }.items():
            self._ports[name] = endpoints(
                getattr(self, name), "req" if "tx" in name else "rep", self.insecure
            )
            if (found := len(self._ports[name])) != count:
                raise InputError(f"`{name}` needs one address an antenna, {count} in all, but has {found}")
        ports = [port for each in self._ports.values() for port in each]
        addresses = [str(port.address) for port in ports]
        for address in (address for address in addresses if addresses.count(address) > 1):
            raise InputError(f"{address} is given twice; each tx_port and rx_port needs a port of its own")
        for port in ports:
            port.check_free()

    def open(self, sockets: ExitStack) -> None:
        self._radios = (
            Radio("base station", self._ports["base_tx"], self._ports["base_rx"], sockets),
            Radio("UE", self._ports["ue_tx"], self._ports["ue_rx"], sockets),
        )
        self._session: Session | None = None

    def work(self) -> None:
        self._session = self._session or Session(*self._radios, self._connect, self.stall)
        self.attend()
        self._session.step()
        self.items = self._session.samples

    def _connect(self) -> tuple[Leg, Leg]:
        widths = len(self._ports["base_tx"]), len(self._ports["ue_tx"])
        downlink, uplink = self.directions(*widths, inputs=widths[0])
        return downlink, uplink
