# Mutants that no test can kill, because they change no behaviour. Each has its reason.
amounts._overflow:1acc1e: >-
  At exactly the limit it sets one more entry aside, and the loop that follows keeps that entry because it fits.
branch_node.BranchNode.follow_changed_arcs:5bce82: >-
  With no changed arc it looks at every segment and finds none, since the empty set is disjoint from every path.
reprotection.Reprotection.__init__:65aa57: >-
  No backups take no rounds, whatever the size of a round.
reprotection.Reprotection._look_for_backup:9592e0: >-
  The route's empty active path is only tested for truth, and None is false too.
reservation.Reservation.__init__:26dea3: >-
  A real version is a stamp in microseconds since 1970, so it equals neither 0 nor 1.
