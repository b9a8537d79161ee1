"""The forwarder: a small process beside each node that switches labelled packets, and outlives the node's controller.

It uses only the standard library, and one thread. Its parts are these:

- `wire` has the formats of the packets between forwarders, which are MPLS in UDP.
- `link` emulates one link, with its delay and its cuts, and `bfd` checks a link's continuity.
- `switch` holds the table of cross-connects, and `selector` picks one of a 1+1 connection's two copies.
- `tools` serves `dpim ping`, `dpim exec` and `dpim capture`, and `probes` makes and counts the packets of a ping.
- `server` has the sockets and the loop. The controller's side is `dpim_node.forwarder_link`.

A forwarder decides nothing. Its controller gives it its links, its neighbours' addresses, the cuts and the table.

Two rules let a controller go on without waiting for the forwarder's answer:

1. The forwarder reads its controller's changes after it has read a batch of packets, and before it switches them. A
   packet that was sent after a change therefore always finds the change made.
2. An entry for arriving packets works for a moment longer after its removal, because the signalling may have overtaken
   packets that wait in a forwarder upstream. That is safe, since a label is not given out again for a long time.
"""
