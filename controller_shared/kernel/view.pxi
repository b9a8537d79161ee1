# What an ingress knows, and the backup prices that follow from it. This mirrors routing/view.py and two_way.py.

cdef enum Information:
    RESIDUAL
    SPI
    DPIM
    COMPLETE

cdef dict INFORMATION = {"residual": RESIDUAL, "spi": SPI, "dpim": DPIM, "complete": COMPLETE}


cdef struct Scalars:
    int64_t *residual  # by arc
    int64_t *pool
    int64_t *peak  # by risk
    int64_t *total


cdef inline void fold_least(const int64_t *by_arc, int arcs, int64_t *folded) noexcept:
    """Give both arcs of each link the smaller of their two values."""
    cdef int arc
    for arc in range(0, arcs, 2):
        folded[arc] = folded[arc + 1] = min(by_arc[arc], by_arc[arc + 1])


cdef inline void fold_most(const int64_t *by_arc, int arcs, int64_t *folded) noexcept:
    cdef int arc
    for arc in range(0, arcs, 2):
        folded[arc] = folded[arc + 1] = max(by_arc[arc], by_arc[arc + 1])


cdef class View(Owner):
    """Holds what an ingress knows, and the searches on it. A subclass says where the profiles are."""

    cdef Graph graph
    cdef Risks risks
    cdef Information information
    cdef int64_t *residual  # by arc
    cdef int64_t *pool
    cdef int64_t *peak  # by risk
    cdef int64_t *total
    cdef Scalars shown  # what a scheme sees: the four arrays above or, for a two-way demand, those of `folded`
    cdef Scalars folded
    cdef int64_t *arc_load
    cdef Search search
    cdef PairSearch pairs
    cdef LoadCost load_cost
    cdef Prices prices

    def __init__(self, risks):
        self.risks = Risks(risks)
        self.graph = self.risks.graph
        cdef int arcs = self.graph.arcs
        self.residual, self.pool, self.arc_load = self.amounts(arcs), self.amounts(arcs), self.amounts(arcs)
        self.peak, self.total = self.amounts(self.risks.count), self.amounts(self.risks.count)
        self.search = Search(self.graph)
        self.pairs = PairSearch(self.risks, self.search)
        self.load_cost, self.prices = LoadCost(), Prices()
        self.prices.residual = self.residual
        self.prices.pool, self.prices.exposure = self.pool, self.amounts(arcs)
        self.folded = Scalars(self.amounts(arcs), self.amounts(arcs), self.amounts(arcs), self.amounts(arcs))
        self.show(False)

    @cython.final
    cdef void show(self, bint two_way) noexcept:
        """Prepare `shown` and the prices for one demand, as `view_for` does."""
        cdef int arcs = self.graph.arcs
        self.shown, self.prices.two_way = Scalars(self.residual, self.pool, self.peak, self.total), two_way
        if two_way:
            fold_least(self.residual, arcs, self.folded.residual)
            fold_least(self.pool, arcs, self.folded.pool)
            self.shown.residual, self.shown.pool = self.folded.residual, self.folded.pool
            if not self.risks.shift:
                fold_most(self.peak, arcs, self.folded.peak)
                fold_most(self.total, arcs, self.folded.total)
                self.shown = self.folded
        self.load_cost.room = self.shown.residual

    cdef Path new_path(self) except *:
        return self.path(2 * self.graph.nodes)  # A search from both ends joins two paths.

    cdef Route new_route(self) except *:
        return Route(self.new_path(), self.new_path())

    cdef int fold(self, int risk, int64_t *exposure) except -1:
        """Raise each arc's `exposure` to at least that arc's entry in a risk's active profile."""
        raise NotImplementedError

    cdef int64_t worst_on(self, int arc, const Path *exposed) except -1:
        """Return the largest entry of an arc's backup profile among the `exposed` risks."""
        raise NotImplementedError

    cdef bint cheapest_active(
        self, Demand demand, double base, double slope, const int64_t *load, Path *found
    ) except -1:
        self.load_cost.needed, self.load_cost.slope = demand.bandwidth, slope
        if slope and (self.risks.by_node or self.risks.by_group):
            self.risks.spread(load, demand.target, self.arc_load)
            self.load_cost.load, self.load_cost.shift = self.arc_load, 0
        else:
            self.load_cost.load, self.load_cost.shift = load, self.risks.shift
        return self.search.active(demand.source, demand.target, base, self.load_cost, found)

    cdef int price_backups(self, const Path *active, int64_t bandwidth, bint probed) except -1:
        """Set `self.prices` for a backup of `active`, as `View.exact_pricing` does."""
        cdef const Path *exposed = self.risks.exposed_to(active, self.prices.two_way)
        cdef int64_t *exposure = self.prices.exposure
        cdef int64_t bound = 0
        cdef int arc, risk
        cdef Path own
        self.prices.bandwidth = self.prices.ceiling = bandwidth
        if self.information == COMPLETE:
            fill(exposure, self.graph.arcs, 0)
            for risk in exposed.arcs[:exposed.size]:
                self.fold(risk, exposure)
        elif probed:
            for risk in exposed.arcs[:exposed.size]:
                if risk >= self.risks.kept:
                    bound = max(bound, self.peak[risk])
            fill(exposure, self.graph.arcs, bound)
            for risk in exposed.arcs[:exposed.size]:
                if risk < self.risks.kept:
                    self.fold(risk, exposure)
        elif self.information == RESIDUAL:
            fill(exposure, self.graph.arcs, UNLIMITED)
        else:
            fill(exposure, self.graph.arcs, largest_at(self.peak, exposed))
        if self.information == SPI:
            self.prices.ceiling = UNLIMITED
        elif self.information == DPIM:
            own = self.graph.arcs_out.at(self.graph.tail[active.arcs[0]])
            for arc in own.arcs[:own.size]:
                exposure[arc] = self.worst_on(arc, exposed)
        self.risks.forbid(active, exposed, exposure)
        return 0
