# The scheme dpim-plus. This mirrors routing/schemes/plus.py, which explains the constants.

cdef enum:
    MAX_CANDIDATES = 8
cdef double STEEPNESS = 2.5, DETOUR = 1.25, BACKUP_HOP = 0.03, BACKUP_SHARE = 0.3


@cython.final
cdef class ScarceBackupCost(Cost):
    """Gives each arc's cost to a backup, which rises with the arc's price and with how full it would be."""

    cdef Books view
    cdef const double *worth
    cdef double scarcity

    cdef double of(self, int arc) except -1:
        if self.view.prices.bars_link(arc):
            return INFINITY
        cdef int64_t price = self.view.prices.price(arc), bandwidth = self.view.prices.bandwidth
        cdef int64_t capacity = self.view.graph.capacity[arc], pool = self.view.shown.pool[arc]
        if capacity == UNLIMITED:
            return BACKUP_HOP + ratio(price, bandwidth)
        cdef int64_t rerouted = min(self.view.prices.exposure[arc] + bandwidth, pool + price)
        cdef double filled = ratio(max(0, capacity - self.view.shown.residual[arc] - pool + rerouted), capacity)
        return BACKUP_HOP + self.worth[arc] * price / bandwidth + self.scarcity / 2 * pow(filled, STEEPNESS)


cdef class Plus(ActivePathFirst):
    cdef double c, scarcity, foresight
    cdef int tries
    cdef double *pressure  # by arc
    cdef double *worth
    cdef double *costs
    cdef ListedCost dearer
    cdef ScarceBackupCost backup_cost
    cdef Path candidates[MAX_CANDIDATES]
    cdef Path backup

    def __init__(self, risks, scheme):
        super().__init__(risks, scheme)
        cdef Books view = self.view
        params = scheme.params
        self.c, self.scarcity, self.foresight = params["c"], params["scarcity"], params["foresight"]
        self.tries = min(int(params["candidates"]), MAX_CANDIDATES)
        self.pressure = self.floats_of(scheme.pressure(risks.topology))
        self.worth, self.costs = self.floats(view.graph.arcs), self.floats(view.graph.arcs)
        self.dearer, self.backup_cost = ListedCost(view.graph.arcs), ScarceBackupCost()
        self.backup_cost.view, self.backup_cost.worth, self.backup_cost.scarcity = view, self.worth, self.scarcity
        self.backup = view.new_path()
        cdef int place
        for place in range(MAX_CANDIDATES):
            self.candidates[place] = view.new_path()

    cdef bint route(self, Demand demand, Route *route) except -1:
        self.set_costs(demand)
        cdef int count = self.find_candidates(demand)
        if not count:
            return False
        if self.best(demand, count, route):
            return True
        if not self.shortest_pair(demand, &self.pair):
            return False
        copy_path(&self.candidates[0], &self.pair.active)
        copy_path(&self.candidates[1], &self.pair.backup)
        return self.best(demand, 2, route)

    cdef int set_costs(self, Demand demand) except -1:
        cdef Books view = self.view
        cdef double used, slope = self.c / max(largest(view.shown.peak, view.risks.count), 1)
        cdef int64_t capacity
        cdef int arc
        view.risks.spread(view.shown.peak, demand.target, view.arc_load)
        for arc in range(view.graph.arcs):
            capacity = view.graph.capacity[arc]
            self.worth[arc] = 1
            if 0 < capacity < UNLIMITED:
                used = ratio(capacity - view.shown.residual[arc] + demand.bandwidth // 2, capacity)
                self.worth[arc] = 1 + self.foresight * self.pressure[arc] + self.scarcity * pow(used, STEEPNESS)
            self.dearer.by_arc[arc] = self.costs[arc] = (
                self.worth[arc] + slope * view.arc_load[arc] + BARRED[view.shown.residual[arc] < demand.bandwidth]
            )
        return 0

    cdef int find_candidates(self, Demand demand) except -1:
        """Fill `candidates` with distinct active paths, and return how many there are."""
        cdef int arc, earlier, _, count = 0
        cdef Path *path
        for _ in range(self.tries):
            path = &self.candidates[count]
            if not self.view.search.cheapest(demand.source, demand.target, self.dearer, 1, path):
                break
            for arc in path.arcs[:path.size]:
                self.dearer.by_arc[arc] *= DETOUR
            for earlier in range(count):
                if same_path(&self.candidates[earlier], path):
                    break
            else:
                count += 1
        return count

    cdef bint best(self, Demand demand, int count, Route *route) except -1:
        """Find the cheapest route whose active path is among the first `count` candidates."""
        cdef double cost, backup_cost, least = INFINITY
        cdef int arc
        cdef Path active
        for active in self.candidates[:count]:
            cost = backup_cost = 0
            for arc in active.arcs[:active.size]:
                cost += self.costs[arc]
            if cost >= least:
                continue
            self.view.price_backups(&active, demand.bandwidth, True)
            if not self.view.search.cheapest(demand.source, demand.target, self.backup_cost, BACKUP_HOP, &self.backup):
                continue
            for arc in self.backup.arcs[:self.backup.size]:
                backup_cost += self.backup_cost.of(arc)
            if cost + BACKUP_SHARE * backup_cost < least:
                least = cost + BACKUP_SHARE * backup_cost
                copy_path(&route.active, &active)
                copy_path(&route.backup, &self.backup)
        return least < INFINITY
