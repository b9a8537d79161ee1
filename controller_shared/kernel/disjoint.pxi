# The search for a disjoint pair of paths. This mirrors routing/disjoint.py.

cdef enum:
    SRLG_ROUNDS = 40
    NO_ARC = -1


cdef struct Move:
    int origin  # the node that the move starts from
    int arc  # the arc that the move takes, or NO_ARC
    int undone  # the arc of the first path that the move undoes, or NO_ARC


@cython.final
cdef class PairSearch(Owner):
    """Finds the shortest pair of paths that share no risk."""

    cdef Graph graph
    cdef Risks risks
    cdef Search search
    cdef int64_t *flow  # by arc: 1 where it carries a unit
    cdef int64_t *forbidden
    cdef int *entered_by  # by node: the first path's arc into it
    cdef int *best
    cdef Move *via
    cdef Path queue  # the nodes that are still to be expanded
    cdef int queue_capacity
    cdef ListedCost active_cost, backup_cost

    def __init__(self, Risks risks, Search search):
        self.risks, self.graph, self.search = risks, risks.graph, search
        cdef int nodes = self.graph.nodes, arcs = self.graph.arcs
        self.flow, self.forbidden = self.amounts(arcs), self.amounts(arcs)
        self.entered_by, self.best = self.ints(nodes), self.ints(nodes)
        self.via = <Move *>self.zeros(nodes, sizeof(Move))
        self.active_cost, self.backup_cost = ListedCost(arcs), ListedCost(arcs)

    def __dealloc__(self):
        PyMem_Free(self.queue.arcs)

    cdef bint find(self, Demand demand, const int64_t *room, Route *pair) except -1:
        cdef int arc, source = demand.source, target = demand.target
        if not (
            self.has_two_ways(source, 0, room, demand.bandwidth)
            and self.has_two_ways(target, 1, room, demand.bandwidth)
            and self.search.shortest(source, target, room, demand.bandwidth, &pair.active)
            and self.augment(demand, room, &pair.active)
        ):
            return False
        self.search.shortest(source, target, self.flow, 1, &pair.active)
        for arc in pair.active.arcs[:pair.active.size]:
            self.flow[arc] = 0
        self.search.shortest(source, target, self.flow, 1, &pair.backup)
        if self.risks.by_group and self.share_a_risk(pair):
            return self.avoid_groups(demand, room, pair)
        return True

    cdef inline bint has_two_ways(self, int end, int inward, const int64_t *room, int64_t bandwidth) noexcept:
        """Return whether two arcs with room leave a node or, if `inward` is 1, enter it."""
        cdef Path away = self.graph.arcs_out.at(end)
        cdef int arc, ways = 0
        for arc in away.arcs[:away.size]:
            ways += room[arc ^ inward] >= bandwidth
        return ways >= 2

    cdef bint augment(self, Demand demand, const int64_t *room, const Path *first) except -1:
        """Find a least-cost flow of two units, given the path of the first unit, and leave it in `flow`."""
        cdef int *tail = self.graph.tail
        cdef int *entered_by = self.entered_by
        cdef int64_t *flow = self.flow
        cdef int arc, node, done = 0, target = demand.target
        cdef Exit way
        fill(flow, self.graph.arcs, 0)
        for node in range(self.graph.nodes):
            entered_by[node], self.best[node] = NO_ARC, self.graph.arcs
        for arc in first.arcs[:first.size]:
            entered_by[self.graph.head[arc]], flow[arc] = arc, 1
        self.queue.size = 0
        self.reach(demand.source, 0, Move(demand.source, NO_ARC, NO_ARC), target)
        while done < self.queue.size:
            node = self.queue.arcs[done]
            done += 1
            if entered_by[node] != NO_ARC:
                self.reach(tail[entered_by[node]], self.best[node] - 1, Move(node, NO_ARC, entered_by[node]), target)
            for way in self.graph.exits[self.graph.first_exit[node]:self.graph.first_exit[node + 1]]:
                if flow[way.arc] | flow[reverse(way.arc)] | (room[way.arc] < demand.bandwidth):
                    continue
                arc = entered_by[way.head]
                if self.risks.by_node and way.head != target and arc != NO_ARC:
                    self.reach(tail[arc], self.best[node], Move(node, way.arc, arc), target)
                else:
                    self.reach(way.head, self.best[node] + 1, Move(node, way.arc, NO_ARC), target)
        if self.best[target] == self.graph.arcs:
            return False
        node = target
        while node != demand.source:
            if self.via[node].arc != NO_ARC:
                flow[self.via[node].arc] ^= 1
            if self.via[node].undone != NO_ARC:
                flow[self.via[node].undone] ^= 1
            node = self.via[node].origin
        return True

    cdef inline int reach(self, int node, int hops, Move move, int target) except -1:
        """Record a move to `node` and queue the node, if the move reaches it in fewer hops than before."""
        if hops < self.best[node]:
            self.best[node], self.via[node] = hops, move
            if node != target:
                if self.queue.size == self.queue_capacity:
                    self.queue.arcs = <int *>resized(self.queue.arcs, (2 * self.queue_capacity + 64) * sizeof(int))
                    self.queue_capacity = 2 * self.queue_capacity + 64
                append(&self.queue, node)
        return 0

    cdef bint share_a_risk(self, const Route *pair) noexcept:
        cdef int arc
        self.risks.mark_forbidden(&pair.active, self.forbidden)
        for arc in pair.backup.arcs[:pair.backup.size]:
            if self.forbidden[arc]:
                return True
        return False

    cdef bint avoid_groups(self, Demand demand, const int64_t *room, Route *pair) except -1:
        """Search for a pair that shares no risk group, by making the arcs that clash dearer in each round."""
        cdef int arc, _, arcs = self.graph.arcs
        for arc in range(arcs):
            self.active_cost.by_arc[arc] = 1 + BARRED[room[arc] < demand.bandwidth]
        for _ in range(SRLG_ROUNDS):
            self.search.cheapest(demand.source, demand.target, self.active_cost, 1, &pair.active)
            self.risks.mark_forbidden(&pair.active, self.forbidden)
            for arc in range(arcs):
                self.backup_cost.by_arc[arc] = (
                    1 + (arcs if self.forbidden[arc] else 0) + BARRED[room[arc] < demand.bandwidth]
                )
            self.search.cheapest(demand.source, demand.target, self.backup_cost, 1, &pair.backup)
            if not self.share_a_risk(pair):
                if pair.active.size > pair.backup.size:
                    swap_roles(pair)
                return True
            self.risks.mark_forbidden(&pair.backup, self.forbidden)
            for arc in pair.active.arcs[:pair.active.size]:
                if self.forbidden[arc]:
                    self.active_cost.by_arc[arc] += 1
        return False
