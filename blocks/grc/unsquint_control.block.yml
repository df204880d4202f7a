id: unsquint_control
label: unsquint Control
category: '[unsquint]'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5557'}

inputs: [{domain: message, id: in}]

templates:
  imports: from gnuradio import zeromq
  make: zeromq.push_msg_sink(${address}, 10, True)

documentation: |-
  Retunes `unsquint emulate --control ADDRESS`. Send it a dict or a pair with the key snr_db (a number)
  or precoder (a symbol such as phase-only). Variable to Message makes such pairs.

file_format: 1
