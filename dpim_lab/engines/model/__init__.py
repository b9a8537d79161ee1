"""A model of a network at rest: where the protocol ends up after each event, worked out with no messages.

Availability and the dry run of maintenance are both answered by this model. It has no rules of its own. Every
decision is taken by `controller_shared.recovery`, the router or the books, exactly as on a node. The model only
supplies the facts, and the order in which a lab in lockstep takes the decisions.

| Module | Job |
|---|---|
| `network` | `NetworkModel`, which is what callers use. It takes the events, and gives the ingresses their turns |
| `connection` | The record of one connection, with the facts that the decisions read |
| `hops` | The books of all the hops: booking an LSP, switching its traffic on, and which links are out of service |
| `undo` | Takes changes back, so that a fork costs only what it touches |
| `starting` | Fills a model from the result of a run, or from a reading of a lab |
"""
