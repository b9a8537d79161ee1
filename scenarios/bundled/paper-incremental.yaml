format: 1
description: The paper's bandwidth experiment, 200 requests that never end, with unlimited capacity
topology: kl15
capacity: inf
traffic:
  kind: incremental
  count: 200
