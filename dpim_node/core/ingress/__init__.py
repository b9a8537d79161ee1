"""What an ingress does for the connections that start at it.

The ingress is the only node that knows a connection as a whole, and the only one that talks to clients about it. It
chooses the paths, from its own view of the network. Once they are set up, it hands them to the branch node as a
protected segment (see `dpim_node.core.branch`), and reports to the clients whatever happens to them.

A connection's life is the table in `provisioning`:

    SETTING_UP --> ESTABLISHED --> CLOSING --> GONE
         |                            ^
         +----------------------------+

While a connection is SETTING_UP, the ingress routes it, signals both paths, and waits for both answers. The view that
it routed on may have been out of date, so a hop may refuse. The refusal brings that hop's fresh numbers with it. The
ingress then tears *both* paths down, waits until they are gone, and routes again. This is crankback, and after eight
attempts the request is blocked.

An ESTABLISHED connection stays so through cuts and repairs, even while it is down. The state of its segment
(`branch.protection`) says where its traffic is. It leaves ESTABLISHED only when a client releases it or, rarely,
when a hop of its active path has lost it in a restart and has no room for it any more.

A CLOSING connection waits for its Tears to be answered or to time out. Only then is a release confirmed, so a client
that has the answer can count on the bandwidth being free.

Clients repeat their commands until they are answered, so any command may arrive twice. A repeated `Connect` is
accepted or refused as the first one was, and a `Release` of an unknown connection is confirmed.

| Module | Job |
|---|---|
| `ingress` | Takes requests and releases, moves each connection on when it is woken, and reports its changes |
| `connection` | The record of one connection, and the table of all of them |
| `provisioning` | The state machine of set-up, crankback and release |
| `recovered` | Takes the connections back after a restart |
"""
