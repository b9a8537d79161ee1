format: 1
description: 100 lasting connections on the 15-node network, then each link is cut and repaired in turn
topology: kl15
traffic:
  kind: incremental
  count: 100
  bandwidth: [1, 2, 3]
faults: every-link
