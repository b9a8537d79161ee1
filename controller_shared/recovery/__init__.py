"""The decisions of recovery, as pure functions: who switches over, who keeps contested bandwidth, and who moves.

Two kinds of caller take these decisions. A node takes them for its own segments and hops, and acts on them by
signalling. The model of a network at rest takes them for a whole network and changes the books directly, which is
how availability and the dry run of maintenance are worked out. Both therefore always follow the same rules.

| Module | Decides |
|---|---|
| `segment` | Whether a segment is up, is on its backup, is protected, or needs another backup |
| `activation` | With which priority its backup should carry traffic |
| `contention` | Whose traffic keeps backup bandwidth that is too small for all |
| `reprotection` | Where a new backup goes, and whether it takes over from the old one |
| `maintenance` | Where the paths go when their links are put under maintenance |
"""
