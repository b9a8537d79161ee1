# The arrivals of requests. This mirrors scenarios/traffic/generator.py and choices.py, which build the tables that
# it draws from.

cdef enum Service:
    PROTECTED
    DEDICATED
    UNPROTECTED
    PREEMPTIBLE

SERVICES = ("protected", "dedicated", "unprotected", "preemptible")
cdef double QUANTA_PER_UNIT = 1e6, MAX_AMOUNT = 1e9


cdef struct Request:
    int index  # its place in the scenario
    double time
    double duration  # This is infinity for a connection that never ends.
    double bandwidth  # in the user's unit
    int size  # the index of the bandwidth among the sizes of generated traffic
    Service service
    Demand demand


cdef inline int64_t to_quanta(double bandwidth) except -1:
    if not 0.5 < bandwidth * QUANTA_PER_UNIT <= MAX_AMOUNT * QUANTA_PER_UNIT:
        raise OverflowError(f"the kernel cannot book a bandwidth of {bandwidth:g}")
    return <int64_t>rint(bandwidth * QUANTA_PER_UNIT)


cdef class Arrivals(Owner):
    """Gives out requests in order of arrival."""

    cdef int take(self, Request *request) except -1:
        raise NotImplementedError


cdef class Listed(Arrivals):
    """Takes requests from an iterator over pairs of an index and a Python request."""

    cdef object numbered, node

    def __init__(self, numbered, topology):
        self.numbered, self.node = numbered, topology.node

    cdef int take(self, Request *request) except -1:
        request.index, listed = next(self.numbered)
        request.time, source, target, request.bandwidth, duration, _, service = listed[:7]
        request.duration = INFINITY if duration is None else duration
        request.service = SERVICES.index(service)
        request.demand = Demand(
            self.node(source), self.node(target), to_quanta(request.bandwidth), listed.bidirectional
        )
        if request.demand.source == request.demand.target:
            raise OverflowError("the kernel cannot route from a node to itself")
        return 0


cdef inline int bisect_right(const double *bounds, int count, double point) noexcept:
    cdef int half, low = 0
    if not count:
        return 0
    while count > 1:  # The steps are the same wherever the point is, so there is no branch to predict.
        half = count >> 1
        low += half * (bounds[low + half - 1] <= point)
        count -= half
    return low + (bounds[low] <= point)


@cython.final
cdef class Weighted(Owner):
    """Picks one of several choices, with chances in proportion to their weights."""

    cdef double *bounds
    cdef int last

    def __init__(self, weighted):
        self.bounds, self.last = self.floats_of(weighted.bounds), len(weighted.bounds) - 1

    cdef inline int place(self, double chance) noexcept:
        return bisect_right(self.bounds, self.last, chance * self.bounds[self.last])


cdef class Ends(Owner):
    """Picks a request's source and target from two random numbers."""

    cdef void pick(self, double first, double second, Demand *demand) noexcept:
        pass


cdef class UniformEnds(Ends):
    cdef int nodes

    def __init__(self, ends):
        self.nodes = ends.nodes

    cdef void pick(self, double first, double second, Demand *demand) noexcept:
        cdef int other = <int>(second * (self.nodes - 1))
        demand.source = <int>(first * self.nodes)
        demand.target = other + (other >= demand.source)


cdef class MatrixEnds(Ends):
    cdef Weighted pairs
    cdef int *ends  # the source and the target of each pair in turn

    def __init__(self, ends):
        self.pairs = Weighted(ends.pairs)
        self.ends = self.ints_of([node for pair in ends.pairs.choices for node in pair])

    cdef void pick(self, double first, double second, Demand *demand) noexcept:
        cdef int pair = self.pairs.place(first)
        demand.source, demand.target = self.ends[2 * pair], self.ends[2 * pair + 1]


cdef class GravityEnds(Ends):
    cdef int count
    cdef int *nodes
    cdef double *mass
    cdef double *bounds
    cdef double *others
    cdef Weighted sources
    cdef int *source_choices

    def __init__(self, ends):
        self.count, self.nodes = len(ends.nodes), self.ints_of(ends.nodes)
        self.mass, self.others = self.floats_of(ends.mass), self.floats_of(ends.others)
        self.bounds = self.floats_of(ends.bounds)
        self.sources, self.source_choices = Weighted(ends.sources), self.ints_of(ends.sources.choices)

    cdef void pick(self, double first, double second, Demand *demand) noexcept:
        cdef int source = self.source_choices[self.sources.place(first)]
        cdef double point = second * self.others[source]
        if point >= self.bounds[source] - self.mass[source]:
            point += self.mass[source]
        cdef int target = min(bisect_right(self.bounds, self.count, point), self.count - 1)
        if target == source:
            target = (target + self.count - 1) % self.count
        demand.source, demand.target = self.nodes[source], self.nodes[target]


cdef dict ENDS = {"UniformEnds": UniformEnds, "MatrixEnds": MatrixEnds, "GravityEnds": GravityEnds}


cdef class Drawn(Arrivals):
    """Draws requests by a recipe. It uses Python's random numbers, and so draws the same requests as Python."""

    cdef object draw
    cdef Ends ends
    cdef Weighted sizes, classes
    cdef double *bandwidths
    cdef int *services
    cdef bint dynamic, pareto, two_way
    cdef double mean_gap, mean_duration, shape, kept_share, time
    cdef int drawn

    def __init__(self, recipe):
        if recipe.length > INT_MAX:
            raise OverflowError("the kernel cannot number so many requests")
        self.draw = recipe.chances()
        self.ends = ENDS[type(recipe.ends).__name__](recipe.ends)
        self.sizes, self.bandwidths = Weighted(recipe.sizes), self.floats_of(recipe.sizes.choices)
        self.classes = Weighted(recipe.classes)
        self.services = self.ints_of([SERVICES.index(service) for service in recipe.classes.choices])
        self.dynamic, self.two_way = recipe.timing is not None, recipe.bidirectional
        if self.dynamic:
            self.mean_gap, law, self.mean_duration, self.shape = recipe.timing
            self.pareto, self.kept_share = law == "pareto", recipe.timing.kept_share

    cdef int take(self, Request *request) except -1:
        cdef double first = self.draw(), second = self.draw()
        self.ends.pick(first, second, &request.demand)
        request.size = self.sizes.place(self.draw())
        request.bandwidth = self.bandwidths[request.size]
        request.demand.bandwidth, request.demand.two_way = to_quanta(request.bandwidth), self.two_way
        cdef double gap = self.draw(), lasting = self.draw()
        request.service = <Service>self.services[self.classes.place(self.draw())]
        request.index = self.drawn
        self.drawn += 1
        if self.dynamic:
            self.time -= self.mean_gap * log(1 - gap)
            request.time, request.duration = rounded(self.time, 6, 1e6), self.duration(lasting)
        else:
            request.time, request.duration = self.drawn, INFINITY
        return 0

    cdef double duration(self, double chance) except -1:
        cdef double factor
        if self.pareto:
            factor = (self.shape - 1) / self.shape * pow(1 - chance, -1 / self.shape)
        else:
            factor = -log(1 - chance * self.kept_share)
        return max(rounded(self.mean_duration * factor, 6, 1e6), 1e-6)
