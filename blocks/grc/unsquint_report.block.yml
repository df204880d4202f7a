id: unsquint_report
label: unsquint Report
category: '[unsquint]'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5558'}

outputs: [{domain: message, id: out}]

templates:
  imports: from gnuradio import zeromq
  make: zeromq.pull_msg_source(${address}, 10, False)

documentation: |-
  Receives a dict from `unsquint emulate --report ADDRESS` at each update: the rate in bit/s/Hz, the
  phases in radians (antenna, chain) and the delays in seconds (line, chain), among others.

file_format: 1
