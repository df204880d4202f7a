id: unsquint_sink
label: unsquint Sink
category: '[unsquint]'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5555'}
- {id: vlen, label: Vector Length, dtype: int, default: '1', hide: part}
- {id: tags, label: Pass Tags, dtype: bool, default: 'False'}

inputs: [{domain: stream, dtype: complex, vlen: '${ vlen }'}]
asserts: ['${ vlen > 0 }']

templates:
  imports: from gnuradio import zeromq
  make: zeromq.push_sink(gr.sizeof_gr_complex, ${vlen}, ${address}, 10, ${tags}, 16)

documentation: |-
  Sends to the --input of `unsquint emulate`. The vector length is the number of streams, times the
  number of subcarriers with --view symbols. With Pass Tags on, add ,tags to the address there.

file_format: 1
