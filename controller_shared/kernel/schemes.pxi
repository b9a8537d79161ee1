# The simple schemes for bandwidth. This mirrors routing/scheme.py, and apf.py, pbc.py, pair.py and two_costs.py in
# routing/schemes.

cdef class ActivePathFirst(Owner):
    """Stands in for the Python scheme that it is built from, and has books of its own."""

    cdef Books view
    cdef bint probes
    cdef Route pair

    def __init__(self, risks, scheme):
        self.view = Books(risks, scheme.information, scheme.needs_totals)
        self.probes, self.pair = scheme.probes, self.view.new_route()

    def controller(self):
        return BandwidthController(self)

    cdef bint route(self, Demand demand, Route *route) except -1:
        if not self.active_path(demand, &route.active):
            return False
        return self.backup_path(demand, &route.active, &route.backup) or self.escape_trap(demand, route)

    cdef bint active_path(self, Demand demand, Path *found) except -1:
        return self.view.cheapest_active(demand, 1, 0, self.view.shown.peak, found)

    cdef bint backup_path(self, Demand demand, const Path *active, Path *found) except -1:
        self.view.price_backups(active, demand.bandwidth, self.probes)
        return self.view.search.backup(demand.source, demand.target, self.view.prices, found)

    cdef bint escape_trap(self, Demand demand, Route *route) except -1:
        cdef int _
        if self.shortest_pair(demand, &self.pair):
            for _ in range(2):
                if self.backup_path(demand, &self.pair.active, &route.backup):
                    copy_path(&route.active, &self.pair.active)
                    return True
                swap_roles(&self.pair)
        return False

    cdef bint shortest_pair(self, Demand demand, Route *pair) except -1:
        return self.view.pairs.find(demand, self.view.shown.residual, pair)

    cdef int64_t price_of(self, Demand demand, const Route *route) except -1:
        """Return the bandwidth that a route adds in all. `price_backups` must have been called for its active path.
        """
        return times(demand.bandwidth, route.active.size) + self.view.prices.along(&route.backup)


cdef class PotentialBackupCost(ActivePathFirst):
    cdef double c, gamma

    def __init__(self, risks, scheme):
        super().__init__(risks, scheme)
        self.c, self.gamma = scheme.params["c"], scheme.params["gamma"]

    cdef bint active_path(self, Demand demand, Path *found) except -1:
        cdef int64_t most = largest(self.view.shown.peak, self.view.risks.count)
        cdef double phi, slope, base = most + self.gamma * demand.bandwidth
        if not most:
            return ActivePathFirst.active_path(self, demand, found)
        if self.view.needs_totals:
            phi = 1.2 * (1 - exp(-ratio(demand.bandwidth, most) / 0.2))
            slope = phi / self.view.graph.arcs
            return self.view.cheapest_active(demand, base, slope, self.view.shown.total, found)
        return self.view.cheapest_active(demand, base, self.c, self.view.shown.peak, found)


cdef class ShortestPair(ActivePathFirst):
    cdef bint route(self, Demand demand, Route *route) except -1:
        return self.shortest_pair(demand, route)


cdef class TwoCosts(ActivePathFirst):
    cdef bint route(self, Demand demand, Route *route) except -1:
        if not self.shortest_pair(demand, route):
            return False
        self.view.price_backups(&route.active, demand.bandwidth, self.probes)
        cdef int64_t as_found = self.price_of(demand, route)
        swap_roles(route)
        self.view.price_backups(&route.active, demand.bandwidth, self.probes)
        if as_found <= self.price_of(demand, route):
            swap_roles(route)
        return True
