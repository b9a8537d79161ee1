# The searches for cheapest paths. This mirrors routing/search.py, and adds floats in the same order, since rounding
# decides ties.

cdef double HOP = 2.0 ** -12
cdef enum:
    BOTH_WAYS_FROM = 64  # With this many nodes or more, a backup is searched for from both ends.


cdef class Cost(Owner):
    """Gives each arc's cost in one search. An arc to avoid costs infinity."""

    cdef double of(self, int arc) except -1:
        raise NotImplementedError


@cython.final
cdef class ListedCost(Cost):
    cdef double *by_arc

    def __init__(self, int arcs):
        self.by_arc = self.floats(arcs)

    cdef double of(self, int arc) except -1:
        return self.by_arc[arc]


@cython.final
cdef class RoomCost(Cost):
    """Makes an arc cost nothing if it has room, and infinity otherwise."""

    cdef const int64_t *room
    cdef int64_t needed

    cdef inline double of(self, int arc) except -1:
        return BARRED[self.room[arc] < self.needed]


@cython.final
cdef class LoadCost(Cost):
    """Makes an arc cost `slope * load` if it has room, and infinity otherwise."""

    cdef const int64_t *room
    cdef const int64_t *load
    cdef int64_t needed
    cdef int shift
    cdef double slope

    cdef inline double of(self, int arc) except -1:
        return self.slope * self.load[arc >> self.shift] + BARRED[self.room[arc] < self.needed]


@cython.final
cdef class Prices(Cost):
    """Gives the bandwidth that a backup adds to each arc, as `prices` in resources/amounts.py does.

    For a two-way backup it gives half of what both arcs of the link add, as `TwoWayView.prices` does.
    """

    cdef bint two_way
    cdef const int64_t *residual
    cdef const int64_t *pool
    cdef int64_t *exposure  # by arc, or FORBIDDEN
    cdef int64_t bandwidth, ceiling

    cdef inline int64_t growth(self, int arc) noexcept:
        return min(max(self.exposure[arc] + self.bandwidth - self.pool[arc], 0), self.ceiling)

    cdef inline bint bars(self, int arc) noexcept:
        return (self.exposure[arc] == FORBIDDEN) | (self.growth(arc) > self.residual[arc])

    cdef inline int64_t price(self, int arc) noexcept:
        return (self.growth(arc) + self.growth(reverse(arc)) + 1) >> 1 if self.two_way else self.growth(arc)

    cdef inline bint bars_link(self, int arc) noexcept:
        """Return whether the backup cannot take an arc, or cannot take the arc back that it would also need."""
        return self.bars(arc) | self.bars(reverse(arc)) if self.two_way else self.bars(arc)

    cdef inline double of(self, int arc) except -1:
        return self.price(arc) + BARRED[self.bars_link(arc)]

    cdef int64_t along(self, const Path *path) except -1:
        cdef int64_t total = 0
        cdef int arc
        for arc in path.arcs[:path.size]:
            total = checked(total + self.price(arc))
        return total


cdef double BARRED[2]  # A table avoids a branch on an arc's state, which is hard to predict.
BARRED[:] = [0, INFINITY]

# A search is compiled once for each of these, so that the common costs need no call.
ctypedef fused AnyCost:
    RoomCost
    LoadCost
    Prices
    Cost


cdef struct Labels:
    double *best  # by node
    int *via
    int *waiting  # whether the node has been reached more cheaply since it was last expanded


@cython.final
cdef class Search(Owner):
    """Holds the working space of the searches.

    Each returns whether it found a path, and writes the path to `found`.
    """

    cdef Graph graph
    cdef Labels ahead, behind
    cdef Heap outward, inward
    cdef int *spare_hops
    cdef RoomCost room

    def __init__(self, Graph graph):
        cdef int nodes = graph.nodes
        self.graph = graph
        self.ahead = Labels(self.floats(nodes), self.ints(nodes), self.ints(nodes))
        self.behind = Labels(self.floats(nodes), self.ints(nodes), self.ints(nodes))
        self.outward, self.inward = Heap.__new__(Heap), Heap.__new__(Heap)
        self.spare_hops = self.ints(nodes)
        self.room = RoomCost.__new__(RoomCost)

    cdef bint cheapest(self, int source, int target, Cost cost, double least, Path *found) except -1:
        return a_star[Cost](self, source, target, cost, 0, HOP, least + HOP, -INFINITY, found)

    cdef bint shortest(self, int source, int target, const int64_t *room, int64_t needed, Path *found) except -1:
        self.room.room, self.room.needed = room, needed
        return a_star[RoomCost](self, source, target, self.room, 0, HOP, HOP, -INFINITY, found)

    cdef bint active(self, int source, int target, double base, LoadCost cost, Path *found) except -1:
        return a_star[LoadCost](self, source, target, cost, base + HOP, 0, base + HOP, -INFINITY, found)

    cdef bint backup(self, int source, int target, Prices prices, Path *found) except -1:
        if self.graph.nodes >= BOTH_WAYS_FROM:
            return self.from_both_ends(source, target, prices, found)
        cdef Path away = self.graph.arcs_out.at(target)
        cdef double last_hop = INFINITY
        cdef int arc
        for arc in away.arcs[:away.size]:
            last_hop = min(last_hop, prices.of(reverse(arc)))
        return last_hop < INFINITY and a_star[Prices](self, source, target, prices, HOP, 0, HOP, last_hop, found)

    cdef bint from_both_ends(self, int source, int target, Prices prices, Path *found) except -1:
        cdef double cheapest = INFINITY
        cdef int meeting = -1
        self.start(&self.ahead, self.outward, source)
        self.start(&self.behind, self.inward, target)
        while (
            self.outward.size
            and self.inward.size
            and self.outward.items[0].key + self.inward.items[0].key < cheapest
        ):
            if self.inward.size < self.outward.size:
                self.advance(self.inward, self.behind, self.ahead.best, 1, prices, &cheapest, &meeting)
            else:
                self.advance(self.outward, self.ahead, self.behind.best, 0, prices, &cheapest, &meeting)
        if meeting < 0:
            return False
        self.walk_back(source, meeting, found)
        while meeting != target:
            append(found, reverse(self.behind.via[meeting]))
            meeting = self.graph.tail[self.behind.via[meeting]]
        return True

    cdef inline int advance(
        self, Heap heap, Labels own, const double *opposite, int backward, Prices prices, double *cheapest, int *meeting
    ) except -1:
        """Expand one node on one side of a search from both ends."""
        cdef Item item = heap.pop()
        cdef double reached
        cdef Exit way
        if item.key > own.best[item.number]:
            return 0
        for way in self.graph.exits[self.graph.first_exit[item.number]:self.graph.first_exit[item.number + 1]]:
            reached = item.key + HOP + prices.of(way.arc ^ backward)
            if reached < own.best[way.head]:
                own.best[way.head], own.via[way.head] = reached, way.arc
                heap.push(reached, way.head)
                if reached + opposite[way.head] < cheapest[0]:
                    cheapest[0], meeting[0] = reached + opposite[way.head], way.head
        return 0

    cdef inline int start(self, Labels *labels, Heap heap, int origin) except -1:
        cdef double *best = labels.best
        cdef int node
        for node in range(self.graph.nodes):
            best[node] = INFINITY
        best[origin], labels.waiting[origin] = 0, True
        heap.size = 0
        return heap.push(0, origin)

    cdef inline void walk_back(self, int source, int node, Path *found) noexcept:
        cdef int *arcs = found.arcs
        cdef int place, size = 0
        while node != source:
            arcs[size] = self.ahead.via[node]
            node = self.graph.tail[arcs[size]]
            size += 1
        for place in range(size >> 1):
            arcs[place], arcs[size - 1 - place] = arcs[size - 1 - place], arcs[place]
        found.size = size


cdef bint a_star(
    Search search,
    int source,
    int target,
    AnyCost cost,
    double before,
    double after,
    double least,
    double last_hop,
    Path *found,
) except -1:
    """Search for the cheapest path by A*.

    Each hop costs `before`, the arc's cost and `after`, added in that order. `least` is a lower bound on a
    whole hop, and `last_hop` is a lower bound on the cost of the arc into the target.
    """
    cdef const int *hops = search.graph.hops_to(target, search.spare_hops)
    cdef const int *first_exit = search.graph.first_exit
    cdef Exit *exits = search.graph.exits
    cdef Labels labels = search.ahead
    cdef Heap heap = search.outward
    cdef double spent, reached
    cdef Item item
    cdef Exit way
    search.start(&labels, heap, source)
    while heap.size:
        item = heap.pop()
        if item.number == target or item.key >= labels.best[target] - last_hop:
            break
        if not labels.waiting[item.number]:
            continue
        labels.waiting[item.number] = False
        spent = labels.best[item.number] + before
        for way in exits[first_exit[item.number]:first_exit[item.number + 1]]:
            if AnyCost is Cost:
                if spent >= labels.best[way.head]:  # A general cost may be slow, so do not ask in vain.
                    continue
            reached = spent + cost.of(way.arc) + after
            if reached < labels.best[way.head]:
                labels.best[way.head], labels.via[way.head], labels.waiting[way.head] = reached, way.arc, True
                heap.push(reached + least * hops[way.head], way.head)
    if labels.best[target] == INFINITY:
        return False
    search.walk_back(source, target, found)
    return True
