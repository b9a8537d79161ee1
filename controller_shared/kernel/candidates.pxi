# The candidate routes of requests that have no rules. This mirrors candidates.py and k_shortest.py in
# routing/spectrum.

cdef enum:
    MOST_K = 50
    MOST_CANDIDATES = 1 << 17  # The cache is emptied when it holds more than this.

cdef int64_t LONGEST = 1LL << 40  # In quanta. Beyond this length, a float loses the hops that break ties.


@cython.final
cdef class Candidate(Owner):
    """One route that a lightpath may take."""

    cdef Path route
    cdef Path both_ways  # the arcs of the route, and then the arcs back
    cdef int64_t quanta_a_slot  # under the best modulation that reaches
    cdef list backups  # the candidates for this route's backup, or None until they are needed

    cdef inline const Path *booked(self, Demand demand) noexcept:
        return &self.both_ways if demand.two_way else &self.route


@cython.final
cdef class Candidates(Owner):
    """Finds the k shortest routes between two nodes, and caches them."""

    cdef Risks risks
    cdef Search search
    cdef ListedCost cost
    cdef int64_t *lengths  # by arc
    cdef int64_t per_hop  # what a hop adds to a route's rank, besides its length
    cdef int64_t *avoid
    cdef Path found
    cdef int k, slots, guard
    cdef bint fixed
    cdef object topology
    cdef object reach  # in quanta
    cdef list modulations
    cdef dict by_ends
    cdef int kept

    def __init__(self, Risks risks, topology):
        cdef int arc, arcs = risks.graph.arcs
        grid = topology.grid
        if grid.k > MOST_K:
            raise OverflowError("the kernel cannot rank so many routes")
        self.risks, self.search, self.cost = risks, Search(risks.graph), ListedCost(arcs)
        self.lengths, self.avoid, self.found = self.amounts(arcs), self.amounts(arcs), self.path(risks.graph.nodes)
        for arc in range(arcs):
            self.lengths[arc] = in_quanta(topology.links[link_of(arc)].length_km or 0)
        if grid.route_order == "hops":
            per_hop = 1 + sum([self.lengths[arc] for arc in range(0, arcs, 2)])
            if per_hop * (risks.graph.nodes + 1) >= EXACT_IN_FLOAT:
                raise OverflowError("the links are too long for the kernel to rank routes by hops")
            self.per_hop = per_hop
        self.topology = topology
        self.k, self.slots, self.guard, self.fixed = grid.k, grid.slots, grid.guard, grid.fixed
        self.reach = in_quanta(grid.reach_km) if grid.reach_km < INFINITY else INFINITY
        self.modulations = [(reach_km, in_quanta(grid.slot_ghz * bits)) for reach_km, bits in grid.modulations]
        self.by_ends = {}

    cdef inline int width(self, Candidate candidate, int64_t bandwidth) noexcept:
        """Return how many slots a bandwidth takes, the guard included. Any width beyond the grid is `slots + 1`."""
        if self.fixed:
            return 1
        return min((bandwidth - 1) // candidate.quanta_a_slot + 1 + self.guard, self.slots + 1)

    cdef list actives(self, Demand demand):
        ends = <int64_t>demand.source * self.risks.graph.nodes + demand.target
        routes = self.by_ends.get(ends)
        if routes is None:
            if self.kept > MOST_CANDIDATES:
                self.by_ends, self.kept = {}, 0
            fill(self.avoid, self.risks.graph.arcs, 0)
            routes = self.by_ends[ends] = self.k_shortest(demand)
        return routes

    cdef inline list backups(self, Demand demand, Candidate active):
        if active.backups is None:
            self.risks.mark_forbidden(&active.route, self.avoid)
            active.backups = self.k_shortest(demand)
        return active.backups

    cdef list k_shortest(self, Demand demand):
        cdef list found = [], waiting = [], routes = []
        self.branch(demand, (), found, waiting)
        while waiting:
            _, _, path, fork, length = heappop(waiting)
            found.append(path)
            routes.append(self.candidate(path, length))
            if len(found) == self.k:
                break
            for place in range(fork, len(path)):
                self.branch(demand, path[:place], found, waiting)
        self.kept += len(routes) + 1
        return routes

    cdef int branch(self, Demand demand, tuple root, list found, list waiting) except -1:
        """Add to `waiting` the shortest path that begins with `root` and then leaves every path `found`."""
        cdef Graph graph = self.risks.graph
        cdef double *cost = self.cost.by_arc
        cdef int arc, away
        cdef Path out
        for arc in range(graph.arcs):
            # Choosing between INFINITY and an integer would round it to single precision.
            cost[arc] = self.per_hop + self.lengths[arc] + BARRED[self.avoid[arc] != 0]
        for arc in root:
            out = graph.arcs_out.at(graph.tail[arc])
            for away in out.arcs[:out.size]:
                cost[away] = cost[reverse(away)] = INFINITY
        for arc in root:
            cost[arc] = self.per_hop + self.lengths[arc]
        for path in found:
            if path[:len(root)] == root:
                cost[<int>path[len(root)]] = INFINITY
        if not self.search.cheapest(demand.source, demand.target, self.cost, 0, &self.found):
            return 0
        path = as_tuple(&self.found)
        if self.length(path) > self.reach:
            path = self.within_reach(demand) if self.per_hop else None
        if path:
            length = self.length(path)
            heappush(waiting, (self.per_hop * len(path) + length, len(path), path, len(root), length))
        return 0

    cdef int64_t length(self, tuple path) except -1:
        cdef int64_t length = 0
        cdef int arc
        for arc in path:
            length += min(self.lengths[arc], LONGEST)
        if length >= LONGEST:
            raise OverflowError("a path is too long for the kernel")
        return length

    cdef object within_reach(self, Demand demand):
        """Return the cheapest path that the modulations reach along, or None.

        A path with more hops may be shorter in km. The search for such a path is rare, so Python does it.
        """
        from controller_shared.routing.limits import Limits

        cdef double cost
        cdef list costs = []
        for cost in self.cost.by_arc[:self.risks.graph.arcs]:
            costs.append(None if cost == INFINITY else <object><int64_t>cost)
        limits = Limits(self.topology, demand.source, demand.target, {"max_km": self.reach})
        return limits.cheapest(costs.__getitem__)

    cdef Candidate candidate(self, tuple path, int64_t length):
        cdef Candidate candidate = Candidate.__new__(Candidate)
        candidate.route, candidate.both_ways = Path(len(path), candidate.ints_of(path)), candidate.path(2 * len(path))
        booked_arcs(&candidate.route, True, &candidate.both_ways)
        for reach_km, quanta in self.modulations:
            if length / QUANTA_PER_UNIT <= reach_km:
                candidate.quanta_a_slot = max(candidate.quanta_a_slot, <int64_t>quanta)
        if not candidate.quanta_a_slot:
            raise OverflowError("a reach is finer than the kernel's lengths")
        return candidate


cdef object in_quanta(amount):
    return round(amount * QUANTA_PER_UNIT)
