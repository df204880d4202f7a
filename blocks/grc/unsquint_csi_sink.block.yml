id: unsquint_csi_sink
label: unsquint CSI Sink
category: '[unsquint]'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5559'}
- {id: subcarriers, label: Subcarriers, dtype: int, default: '128'}
- {id: rx_antennas, label: RX Antennas, dtype: int, default: '4'}
- {id: tx_antennas, label: TX Antennas, dtype: int, default: '256'}

inputs: [{domain: stream, dtype: complex, vlen: '${ subcarriers * rx_antennas * tx_antennas }'}]
asserts: ['${ min(subcarriers, rx_antennas, tx_antennas) > 0 }']

templates:
  imports: from gnuradio import zeromq
  make: zeromq.push_sink(gr.sizeof_gr_complex, ${subcarriers} * ${rx_antennas} * ${tx_antennas}, ${address}, 10, False, 4)

documentation: |-
  Sends measured channels to `unsquint emulate --channel ADDRESS`, one vector each, in the order
  (subcarrier, rx, tx) with tx running fastest. Give the emulator the same three sizes.

file_format: 1
