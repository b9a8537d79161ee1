format: 1
description: MaskRSA's benchmark on NSFNET, unprotected two-way requests of 25 to 50 Gbit/s on 80 slots at 160 Erlang
topology: nsfnet14
slots: 80
guard: 0
bidirectional: true
scheme: ksp-ff
engine: direct
warm_up: 3000
traffic:
  kind: dynamic
  count: 13000
  load: 160
  durations: exponential
  bandwidth: 25..50
  classes: unprotected
