format: 1
description: The paper's earnings experiment, 500 requests that come and go on the 15-node network
topology: kl15
traffic:
  kind: dynamic
  count: 500
