# The searches that routing/search.py and routing/disjoint.py call, on behalf of the nodes and of users' schemes.
# Each returns NotImplemented for input that its arrays cannot hold, and Python then does the work.

cdef tuple UNFIT = (OverflowError, TypeError, IndexError)


@cython.final
cdef class CalledCost(Cost):
    """Gets each arc's cost by calling a Python function."""

    cdef object topology, call

    cdef double of(self, int arc) except -1:
        step = self.call(arc)
        if step is None:
            return INFINITY
        cdef double cost = step
        if cost < 0:
            raise ValueError(f"arc {self.topology.arc_name(arc)} has a negative cost")
        return cost


@cython.final
cdef class CopiedView(View):
    """Copies the lists of a Python view for one search, and reads that view's profiles in place."""

    cdef object profiles  # the Python view's active or backup profiles, whichever the pricing needs
    cdef Route route

    def __init__(self, risks):
        super().__init__(risks)
        self.route = self.new_route()

    cdef int fold(self, int risk, int64_t *exposure) except -1:
        cdef int arc
        cdef dict profile = self.profiles.get(risk)
        if profile is not None:
            for key, held in profile.items():
                arc = below(key, self.graph.arcs)
                exposure[arc] = max(exposure[arc], amount_of(held))
        return 0

    cdef int64_t worst_on(self, int arc, const Path *exposed) except -1:
        cdef dict profile = self.profiles[arc]
        cdef int64_t most = 0
        cdef int risk
        for risk in exposed.arcs[:exposed.size]:
            most = max(most, amount_of(profile.get(risk, 0)))
        return most

    cdef Demand demand(self, source, target, bandwidth) except *:
        if source == target:
            raise IndexError
        cdef int nodes = self.graph.nodes
        return Demand(below(source, nodes), below(target, nodes), checked(bandwidth), False)

    cdef object backup(self, view, Demand demand):
        copy_amounts(view.residual, self.residual, self.graph.arcs)
        copy_amounts(view.backup, self.pool, self.graph.arcs)
        if self.search.backup(demand.source, demand.target, self.prices, &self.route.backup):
            return as_tuple(&self.route.backup)


cdef inline int below(number, int limit) except -1:
    """Return a number as a C int, and raise IndexError unless it is from 0 to `limit - 1`."""
    cdef int checked_number = number
    if not 0 <= checked_number < limit:
        raise IndexError
    return checked_number


cdef inline int64_t amount_of(number) except? -1:
    cdef int64_t amount = number
    if not -LARGEST_SUM <= amount <= UNLIMITED:
        raise OverflowError
    return amount


cdef int copy_amounts(list numbers, int64_t *amounts, int count) except -1:
    cdef int place
    for place in range(count):
        amounts[place] = amount_of(numbers[place])
    return 0


def cheapest_path(topology, source, target, cost, double least):
    cdef Graph graph = twin_of(topology, Graph)
    cdef int start, end
    try:
        start, end = below(source, graph.nodes), below(target, graph.nodes)
    except UNFIT:
        return NotImplemented
    cdef Search search = Search(graph)  # It needs its own working space, since `cost` may search too.
    cdef Path found = search.path(graph.nodes)
    cdef CalledCost called = CalledCost.__new__(CalledCost)
    called.topology, called.call = topology, cost
    if search.cheapest(start, end, called, least, &found):
        return as_tuple(&found)


def cheapest_active(view, source, target, bandwidth, double base, double slope, load):
    cdef CopiedView flat = twin_of(view.risks, CopiedView)
    if base < 0 or slope < 0:
        return NotImplemented
    try:
        copy_amounts(view.residual, flat.residual, flat.graph.arcs)
        if slope:
            copy_amounts(load, flat.peak, flat.risks.count)
        if flat.cheapest_active(flat.demand(source, target, bandwidth), base, slope, flat.peak, &flat.route.active):
            return as_tuple(&flat.route.active)
    except UNFIT:
        return NotImplemented


def cheapest_backup(view, source, target, pricing):
    cdef CopiedView flat = twin_of(view.risks, CopiedView)
    cdef int arcs = flat.graph.arcs
    bandwidth, exposure, elsewhere, ceiling, forbidden = pricing
    try:
        flat.prices.bandwidth, flat.prices.ceiling = checked(bandwidth), ceiling
        fill(flat.prices.exposure, arcs, amount_of(elsewhere))
        for arc, held in exposure.items():
            flat.prices.exposure[below(arc, arcs)] = amount_of(held)
        for arc in forbidden:
            flat.prices.exposure[below(arc, arcs)] = FORBIDDEN
        return flat.backup(view, flat.demand(source, target, bandwidth))
    except UNFIT:
        return NotImplemented


def backup_of(view, source, target, bandwidth, active):
    """Price and search for a backup in one call. The view must be one that does not probe."""
    cdef CopiedView flat = twin_of(view.risks, CopiedView)
    cdef Path *path = &flat.route.active
    cdef const Path *exposed
    cdef Demand demand
    cdef int risk
    try:
        demand = flat.demand(source, target, bandwidth)
        below(len(active) - 1, flat.graph.nodes)
        path.size = 0
        for arc in active:
            append(path, below(arc, flat.graph.arcs))
        flat.information = INFORMATION[view.information]
        flat.profiles = view.active_profiles if flat.information == COMPLETE else view.backup_profiles
        peak, exposed = view.peak, flat.risks.exposed_to(path, False)
        for risk in exposed.arcs[:exposed.size]:
            flat.peak[risk] = amount_of(peak[risk])
        flat.price_backups(path, demand.bandwidth, False)
        return flat.backup(view, demand)
    except UNFIT:
        return NotImplemented


def disjoint_pair(risks, source, target, room, bandwidth):
    cdef CopiedView flat = twin_of(risks, CopiedView)
    try:
        copy_amounts(room, flat.residual, flat.graph.arcs)
        if flat.pairs.find(flat.demand(source, target, bandwidth), flat.residual, &flat.route):
            return as_tuple(&flat.route.active), as_tuple(&flat.route.backup)
    except UNFIT:
        return NotImplemented
