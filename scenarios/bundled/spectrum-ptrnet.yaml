format: 1
description: PtrNet-RSA's benchmark on NSFNET, unprotected two-way requests for one of 40 wavelengths at 240 Erlang
topology: nsfnet14
slots: 40
grid: fixed
bidirectional: true
scheme: ksp-ff
engine: direct
warm_up: 3000
traffic:
  kind: dynamic
  count: 13000
  load: 240
  durations: exponential
  bandwidth: 1
  classes: unprotected
