"""The protocol of one node. It does no input or output, and reads no clock.

How the core is driven
======================

`Node` is the only class that the outside uses. An adapter hands it each message that arrives, together with the
time, and calls `tick` when the node's deadline has come. The adapter then takes the node's `Output`, which has one
write for the node's store, the changes to its forwarding table, and the packets to send.
`dpim_node.controller` is the adapter for a real process, and `dpim_lab.engines.sim` is the one for virtual time. Both
run exactly this code.

The words
=========

A *connection* is what a client asks for. It starts at its *ingress* and ends at its *egress*. Each of its paths,
the *active* one and the *backup*, is signalled as an *LSP* (a label-switched path). The state that one hop keeps
for an LSP is a *reservation*. A *protected segment* is a stretch of active path together with its backup. The node
at which the two part is the segment's *branch node*, and that node decides when to switch. A connection has one
segment, which covers its whole path, so its branch node is its ingress.

An *arc* is one direction of a link, and is booked only by the node that it leaves. An arc's *pool* is the
bandwidth that its shared backups have reserved together. A backup uses the pool only once it is *activated*. An idle
backup is *uncovered* while others' traffic leaves it no room there. An arc's *scalars* are the few numbers that are
advertised for it, such as its free bandwidth and the size of its pool. A *risk* is something that fails as one, such as
a link, and one node on it, its *keeper*, counts the traffic that is exposed to it. In an optical network, arcs are
booked in *slots* of spectrum instead of amounts of bandwidth.

The class `Packet` is an envelope of control messages for the broker. The users' own packets never reach the core.

A node plays three roles at once
================================

- As an ingress (`ingress/`) it takes requests, chooses their paths, sets them up and releases them.
- As a branch node (`branch/`) it keeps established segments up: it switches to the backup after a cut, goes back
  after the repair, and replaces paths that have become useless.
- As a hop (`transit`) it books, switches and frees the LSPs that pass through it, and keeps their
  cross-connects in the forwarding table (`forwarding`).

The ingress is also the first hop of its own LSPs. The two roles talk in ordinary messages, which `Node` loops back
without the broker, so a hop runs the same code wherever it is on the path.

A set-up
========

1. `command_handler` receives a `Connect`, and `ingress.provisioning` routes it on the node's `te_database`. That
   holds a few advertised numbers for each arc, which may be out of date.
2. `branch.signaller` sends a `Signal` down each of the two paths. Each hop admits it against its own
   `local_books`, and the egress sends an `Ack` back. If a hop refuses, both paths are torn down and the ingress
   routes again with that hop's fresh numbers. This is called crankback.
3. The Acks collect every hop's new numbers, and the ingress publishes them in one advert (`adverts`).

A switch-over
=============

1. The two ends of a link are told that it is cut (`link_state`). Each end at once sends one `Notice` to
   every ingress whose traffic leaves it by that link (`notices`), and tells the other ingresses a little later.
2. The branch node's state machine (`branch.protection`) sends a `Signal` with a *priority* down the backup. The
   priority is the time of the cut.
3. Each hop checks on the way out that it has room, and switches the traffic on when the `Ack` passes on its way
   back (`activation`). When the Ack reaches the branch node, the connection is restored.
4. After the repair and a wait to restore, the traffic goes back and the backup is signalled with no priority.

A contention
============

A pool is large enough for any one failure, so only a second failure can leave it short. A hop then compares
priorities: the earlier cut wins, whichever Signal came first. A weaker newcomer is answered with `NO_ROOM`. A
stronger newcomer displaces weaker traffic, whose ingress gets a Notice, signals again, and is answered with
`NO_ROOM` in its turn. A loser frees the pools at its other hops. At each round of upkeep (`branch.reprotection`) it
tries again, and looks for another backup.

A restart
=========

A controller that dies takes no traffic down, so the other nodes keep its reservations for as long as it is away
(`neighbours`). When it comes back, it reads its store (`durable`), asks its neighbours which LSPs cross their links,
and rebuilds its books from what they all remember (`restart`). Until then it admits nothing. It then takes back the
connections that start at it (`ingress.recovered`), and signals them again to check that their hops still hold them.

Lost messages
=============

The broker may lose, repeat or reorder anything. Every message therefore states a wanted result, not a change, and
may safely arrive twice. A Signal is repeated by its ingress until the Ack is back (`branch.retransmission`), and
hops repeat nothing but Notices. A message that has been overtaken by a later one from the same sender is dropped,
so reordering is only another kind of loss.

The decisions of recovery themselves are in `controller_shared.recovery`, because the model that predicts
availability takes the same decisions. The core gathers the facts, and acts on the decisions by signalling.
"""
