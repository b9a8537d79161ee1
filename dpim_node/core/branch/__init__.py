"""What a branch node does for the protected segments that start at it.

A protected segment is the unit of protection: a stretch of active path, and the backup that goes around it. Its
branch node signals both LSPs, and takes every decision about them. A hop decides only whether
it has room, and whose traffic must give way when it has not.

| Module | Job |
|---|---|
| `lsp` | The small state machine of one LSP, which says how the last message about it stands |
| `segment` | The record of one segment, and the facts that the decisions of recovery read from it |
| `protection` | The state machine of a segment: switching to the backup, and back |
| `replacement` | Make before break, for a backup alone or for both paths |
| `reprotection` | The unhurried jobs: second tries, new backups, leaving maintenance, and cheaper backups |
| `signaller`, `retransmission` | Sending Signals and Tears until they are answered |
| `prober` | Asking the hops for what a routing decision needs to know |
| `branch_node` | Puts these parts together, and finds the segments that a Notice or a cut concerns |

Whatever happens to a segment, be it an Ack, a cut or a timer, the part that learns of it records the fact and calls
`segment.wake()`. That is `Ingress._advance` for the segment's connection. It calls `BranchNode.advance`, which compares
all the facts with what should be and signals the difference, and it then reports any change to the clients. Waking a
segment once too often does no harm.
"""
