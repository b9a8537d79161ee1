# The counts and earnings of generated requests. This mirrors dpim_lab/engines/totals.py and
# scenarios/accounting/earnings.py.

cdef enum:
    CLASSES = 4


cdef struct Count:
    int64_t requests, blocked


@cython.final
cdef class Tariff(Owner):
    """Works out what an accepted request earns."""

    cdef View links  # a view in which each link is one risk
    cdef Route pair
    cdef double *rates  # by source and then by target; a rate is zero until it is first needed
    cdef dict own_rates
    cdef double *class_rates

    def __init__(self, links, own_rates, class_rates):
        self.links, index = View(links), links.topology.index
        self.pair, self.rates = self.links.new_route(), self.floats(<size_t>len(index) * len(index))
        self.own_rates = {(index.get(a), index.get(b)): rate for (a, b), rate in own_rates.items()}
        self.class_rates = self.floats_of([class_rates.get(service, 1) for service in SERVICES])

    cdef inline double earned(self, const Request *request) except? -1:
        cdef double rate = self.cached_rate(request.demand.source, request.demand.target)
        if request.demand.two_way:
            rate += self.cached_rate(request.demand.target, request.demand.source)
        cdef double paid = 1 if request.duration == INFINITY else request.duration
        return rate * self.class_rates[<int>request.service] * request.bandwidth * paid

    cdef inline double cached_rate(self, int source, int target) except? -1:
        cdef double *rate = &self.rates[<size_t>source * self.links.graph.nodes + target]
        if not rate[0]:
            rate[0] = self.rate(source, target)
        return rate[0]

    cdef double rate(self, int source, int target) except? -1:
        if (source, target) in self.own_rates:
            return self.own_rates[source, target]
        if self.links.pairs.find(Demand(source, target, 0, False), self.links.graph.capacity, &self.pair):
            return self.pair.active.size + self.pair.backup.size
        return 2 * self.links.graph.hops_to(target, self.links.search.spare_hops)[source]


@cython.final
cdef class Counting(Owner):
    """Counts requests by size and service class as they are answered, and adds up their earnings."""

    cdef int warm_up
    cdef list sizes
    cdef Count *counts  # by size and then class
    cdef Tariff tariff
    cdef double earned, lost_to_rounding
    cdef readonly uint32_t blocked_digest

    def __init__(self, recipe, int warm_up, Tariff tariff not None):
        self.warm_up, self.sizes, self.tariff = warm_up, recipe.sizes.choices, tariff
        self.counts = <Count *>self.zeros(len(self.sizes) * CLASSES, sizeof(Count))

    @property
    def earnings(self):
        return self.earned + self.lost_to_rounding

    @property
    def kinds(self):
        """The size, the service class, the number of requests and the number blocked, for each kind of request."""
        cdef Count count
        kinds = []
        for place in range(len(self.sizes) * CLASSES):
            count = self.counts[<size_t>place]
            kinds.append((self.sizes[place // CLASSES], SERVICES[place % CLASSES], count.requests, count.blocked))
        return kinds

    cdef int add(self, const Request *request, bint accepted) except -1:
        if not accepted:
            self.blocked_digest = self.blocked_digest * 1_000_003U + <uint32_t>request.index + 1
        if request.index < self.warm_up:
            return 0
        cdef Count *count = &self.counts[request.size * CLASSES + <int>request.service]
        count.requests += 1
        count.blocked += not accepted
        if accepted:
            self.earn(self.tariff.earned(request))
        return 0

    cdef inline void earn(self, double amount) noexcept:
        """Add to the earnings by Knuth's two-sum, which keeps the rounding error as `math.fsum` would."""
        cdef double total = self.earned + amount
        cdef double taken = total - self.earned
        self.lost_to_rounding += (self.earned - (total - taken)) + (amount - taken)
        self.earned = total
