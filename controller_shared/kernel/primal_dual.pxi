# The scheme spi-pd. This mirrors routing/schemes/primal_dual.py, which explains the method.

cdef enum:
    DUAL_ROUNDS = 8


@cython.final
cdef class TolledCost(Cost):
    """Gives each arc's plain cost plus the Lagrange multiplier of its link."""

    cdef double *plain  # by arc
    cdef const double *multipliers  # by link

    cdef double of(self, int arc) except -1:
        return self.plain[arc] + self.multipliers[link_of(arc)]

    cdef double plain_along(self, const Path *path) except -1:
        cdef double total = 0
        cdef int arc
        for arc in path.arcs[:path.size]:
            total += self.plain[arc]
        return exactly(total)


cdef inline double exactly(double whole) except -1:
    """Return a sum of costs, or raise OverflowError if a float might not hold it exactly.

    Python adds these costs as integers. The limit leaves room for one more addition.
    """
    if whole >= EXACT_IN_FLOAT // 2:
        raise OverflowError("a sum of prices outgrew the kernel's floats")
    return whole


cdef class PrimalDual(ActivePathFirst):
    cdef TolledCost active_cost, backup_cost
    cdef double *multipliers
    cdef Path raised  # the links that have a multiplier, in the order in which they got it
    cdef Path met
    cdef int64_t *forbidden
    cdef Route relaxed, feasible
    cdef double least

    def __init__(self, risks, scheme):
        super().__init__(risks, scheme)
        cdef Books view = self.view
        cdef int arcs = view.graph.arcs
        self.multipliers, self.forbidden = self.floats(arcs // 2), self.amounts(arcs)
        self.active_cost, self.backup_cost = TolledCost(), TolledCost()
        self.active_cost.plain, self.backup_cost.plain = self.floats(arcs), self.floats(arcs)
        self.active_cost.multipliers = self.backup_cost.multipliers = self.multipliers
        self.raised, self.met = self.path(arcs), self.path(arcs)
        self.relaxed, self.feasible = view.new_route(), view.new_route()

    cdef bint route(self, Demand demand, Route *route) except -1:
        cdef Books view = self.view
        cdef int hops = view.graph.hops_to(demand.target, view.search.spare_hops)[demand.source]
        cdef double shortest = exactly(<double>demand.bandwidth * hops)
        view.risks.spread(view.shown.peak, demand.target, view.arc_load)
        cdef int64_t limit = self.next_load(-1)
        self.least = INFINITY
        while limit < UNLIMITED:
            self.set_costs(demand.bandwidth, limit)
            limit = self.next_load(limit)
            if not self.cheapest(demand, self.active_cost, &self.relaxed.active):
                continue
            if not self.cheapest(demand, self.backup_cost, &self.relaxed.backup):
                break
            if shortest + self.backup_cost.plain_along(&self.relaxed.backup) >= self.least:
                break
            self.separate(demand, route)
        return self.least < INFINITY or self.escape_trap(demand, route)

    cdef int64_t next_load(self, int64_t above) noexcept:
        """Return the lowest load of any arc that is greater than `above`, or UNLIMITED."""
        cdef int64_t load, lowest = UNLIMITED
        for load in self.view.arc_load[:self.view.graph.arcs]:
            lowest = min(lowest, load if load > above else UNLIMITED)
        return lowest

    cdef void set_costs(self, int64_t bandwidth, int64_t limit) noexcept:
        cdef Books view = self.view
        cdef double *prices = self.backup_cost.plain
        cdef int64_t price
        cdef int arc, link
        for arc in range(view.graph.arcs):
            price = max(0, limit + bandwidth - view.pool[arc])
            prices[arc] = price + BARRED[price > view.residual[arc]]
            self.active_cost.plain[arc] = (
                bandwidth + BARRED[(view.arc_load[arc] > limit) | (view.shown.residual[arc] < bandwidth)]
            )
        if view.prices.two_way:  # This is `Prices.of`, which would be slower in the loop above.
            for arc in range(0, view.graph.arcs, 2):
                prices[arc] = prices[arc + 1] = ceil((prices[arc] + prices[arc + 1]) / 2)
        for link in self.raised.arcs[:self.raised.size]:
            self.multipliers[link] = 0
        self.raised.size = 0

    cdef bint cheapest(self, Demand demand, TolledCost cost, Path *found) except -1:
        return self.view.search.cheapest(demand.source, demand.target, cost, 0, found)

    cdef int separate(self, Demand demand, Route *best) except -1:
        """Make the links on which the two paths meet dearer, until they part or cannot beat the best route."""
        cdef Route *relaxed = &self.relaxed
        cdef double bound, step
        cdef int link, _
        for _ in range(DUAL_ROUNDS):
            bound = self.active_cost.plain_along(&relaxed.active) + self.backup_cost.plain_along(&relaxed.backup)
            bound += self.tolls()
            if bound >= self.least:
                break
            self.consider(demand, best)
            self.find_meetings()
            if not self.met.size or bound >= self.least:
                break
            step = (self.least - bound) / self.met.size if self.least < INFINITY else <double>demand.bandwidth
            for link in self.met.arcs[:self.met.size]:
                self.multipliers[link] += step
                if not contains(&self.raised, link):
                    append(&self.raised, link)
            self.cheapest(demand, self.active_cost, &relaxed.active)
            self.cheapest(demand, self.backup_cost, &relaxed.backup)
        return 0

    cdef double tolls(self) except? -1:
        """Return what the two paths pay in multipliers, less the sum of all multipliers."""
        cdef double paid = 0, in_all = 0
        cdef int arc, link
        for arc in self.relaxed.active.arcs[:self.relaxed.active.size]:
            paid += self.multipliers[link_of(arc)]
        for arc in self.relaxed.backup.arcs[:self.relaxed.backup.size]:
            paid += self.multipliers[link_of(arc)]
        for link in self.raised.arcs[:self.raised.size]:
            in_all += self.multipliers[link]
        return exactly(paid) - exactly(in_all)

    cdef void find_meetings(self) noexcept:
        """List in `met`, in rising order, the links on which the backup shares a risk with the active path."""
        cdef int arc, link
        self.view.risks.mark_forbidden(&self.relaxed.active, self.forbidden)
        self.met.size = 0
        for link in range(self.view.graph.arcs // 2):
            arc = forward_arc(link)
            if self.forbidden[arc] and (
                contains(&self.relaxed.backup, arc) or contains(&self.relaxed.backup, reverse(arc))
            ):
                append(&self.met, link)

    cdef int consider(self, Demand demand, Route *best) except -1:
        """Keep the present active path with its cheapest backup, if that beats the best route.

        Unlike Python, this does not remember the paths tried, since trying one again changes nothing.
        """
        cdef double cost
        copy_path(&self.feasible.active, &self.relaxed.active)
        if self.backup_path(demand, &self.feasible.active, &self.feasible.backup):
            cost = exactly(self.price_of(demand, &self.feasible))
            if cost < self.least:
                self.least = cost
                copy_path(&best.active, &self.feasible.active)
                copy_path(&best.backup, &self.feasible.backup)
        return 0
