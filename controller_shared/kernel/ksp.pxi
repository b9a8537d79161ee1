# The schemes for slots. This mirrors routing/schemes/ksp.py, and router.py, scheme.py and view.py in
# routing/spectrum.

cdef enum:
    MOST_ASKED = 3
    NO_RUN = INT_MAX  # This price means that no run fits.
    UNUSABLE_SLOT = 1 << 30  # This is the price of an unusable slot, and is more than any run costs.


cdef struct Offer:
    int price
    Run run
    const Path *route


cdef struct Ranked:
    int rank
    int place  # the route's index among the candidates


cdef inline int insert_ranked(Ranked *ranked, int count, Ranked new) noexcept:
    """Insert an entry into a sorted array, after any of equal rank, and return the new count."""
    cdef int hole = count
    while hole and ranked[hole - 1].rank > new.rank:
        ranked[hole] = ranked[hole - 1]
        hole -= 1
    ranked[hole] = new
    return count + 1


cdef inline bint is_better(Offer one, Offer other) noexcept:
    return one.price < other.price or (one.price == other.price and one.run.first > other.run.first)


cdef int BITS[256][8]  # the eight bits of each value of a byte


cdef void fill_bits() noexcept:
    """Fill the table `BITS`.

    A nested comprehension will not do: at module level, Cython drops a reference to None in each round.
    """
    cdef int byte, bit
    for byte in range(256):
        for bit in range(8):
            BITS[byte][bit] = byte >> bit & 1


fill_bits()


cdef inline void price_slots(Sets dear, int sets, const Word *usable, int start, int end, int *prices) noexcept:
    """Write the price of each slot from `start` to `end` into `prices`.

    It works on eight slots at a time, which the C compiler does in one or two instructions.
    """
    cdef int byte, word, shift, place, bit
    cdef int eight[8]
    cdef const int *bits
    for byte in range(start >> 3, (end + 7) >> 3):
        word, shift = byte >> 3, 8 * (byte & 7)
        bits = BITS[~usable[word] >> shift & 255]
        for bit in range(8):
            eight[bit] = bits[bit] * UNUSABLE_SLOT
        for place in range(sets):
            bits = BITS[dear.at(place)[word] >> shift & 255]
            for bit in range(8):
                eight[bit] += bits[bit]
        memcpy(prices + 8 * byte, eight, sizeof(eight))


cdef class KspFirstFit(Controller):
    """Stands in for the Python scheme that it is built from. Its subclasses share their backups."""

    cdef SlotBooks books
    cdef Candidates candidates
    cdef Sets dear  # One set for each booked arc. A run pays 1 for each of its slots in each set.
    cdef bint shares, lean_active
    cdef int asked
    cdef Demand demand
    cdef Offer active, backup
    cdef Path spare  # room for the arcs that a two-way path books

    def __init__(self, risks, scheme):
        cdef Risks flat = Risks(risks)
        self.books, self.candidates = SlotBooks(flat, risks.topology.grid.slots), Candidates(flat, risks.topology)
        self.dear, self.spare = Sets(2 * flat.graph.nodes, self.books.words), self.path(2 * flat.graph.nodes)
        self.shares = INFORMATION[scheme.information] != RESIDUAL
        self.lean_active = bool(scheme.params["lean_active"])

    def controller(self):
        return self

    def reports(self):
        return [self.books.report(arc) for arc in range(self.books.risks.graph.arcs)]

    cdef bint connect(self, Connection connection) except -1:
        cdef Path no_path = Path(0, NULL)
        cdef Service service = connection.request.service
        cdef Candidate candidate
        self.demand, self.asked = connection.request.demand, 0
        self.backup = Offer(0, Run(0, 0), &no_path)
        cdef list actives = self.candidates.actives(self.demand)
        if self.lean_active and service != PREEMPTIBLE:
            actives = self.leanest_first(actives)
        for candidate in actives:
            if self.first_fit(candidate, service == PREEMPTIBLE, &self.active) and self.protect(candidate, service):
                connection.set_paths(self.active.route, self.backup.route)
                connection.active_run, connection.backup_run = self.active.run, self.backup.run
                self.hold(connection, 1)
                return True
        return False

    cdef int release(self, Connection connection) except -1:
        self.hold(connection, -1)
        return 0

    cdef void hold(self, Connection connection, int change) noexcept:
        """Book both lightpaths of a connection if `change` is 1, or free them if it is -1."""
        cdef SlotBooks books = self.books
        cdef Route *route = &connection.route
        cdef Service service = connection.request.service
        cdef bint two_way = connection.request.demand.two_way
        cdef const Path *arcs = booked_arcs(&route.active, two_way, &self.spare)
        books.take(books.preemptible if service == PREEMPTIBLE else books.active, arcs, connection.active_run)
        arcs = booked_arcs(&route.backup, two_way, &self.spare)
        if service == PROTECTED and self.shares:
            books.share(arcs, connection.backup_run, books.risks.exposed_to(&route.active, two_way), change)
        else:
            books.take(books.dedicated, arcs, connection.backup_run)

    @cython.final
    cdef list leanest_first(self, list actives):
        """Sort active routes by the slots that they take over all their hops."""
        cdef Ranked ranked[MOST_K]
        cdef Candidate candidate
        cdef int place, taken
        for place in range(len(actives)):
            candidate = actives[place]
            taken = self.candidates.width(candidate, self.demand.bandwidth) * candidate.route.size
            insert_ranked(ranked, place, Ranked(taken, place))
        return [actives[ranked[place].place] for place in range(len(actives))]

    cdef bint protect(self, Candidate active, Service service) except -1:
        """Return whether an active route has a backup or needs none. The backup is left in `self.backup`."""
        if service == UNPROTECTED or service == PREEMPTIBLE:
            return True
        cdef list routes = self.candidates.backups(self.demand, active)
        if service == PROTECTED and self.shares:
            self.backup.price = NO_RUN
            self.find_shared(routes, self.books.risks.exposed_to(&active.route, self.demand.two_way))
            return self.backup.price != NO_RUN
        for candidate in routes:
            if self.first_fit(<Candidate>candidate, False, &self.backup):
                return True
        return False

    cdef int find_shared(self, list routes, const Path *exposed) except -1:
        """Search the routes for a shared backup, and leave the best offer in `self.backup`."""
        raise NotImplementedError

    @cython.final
    cdef bint first_fit(self, Candidate candidate, bint of_idle, Offer *fit) noexcept:
        """Find the lowest run of free slots on a route or, with `of_idle`, of idle backup slots."""
        cdef Word slots[MOST_WORDS]
        cdef int width = self.candidates.width(candidate, self.demand.bandwidth)
        memset(slots, 0xFF, sizeof(slots))
        if of_idle:
            self.books.keep_idle(candidate.booked(self.demand), slots)
        else:
            self.books.keep_free(candidate.booked(self.demand), slots)
        keep_first_slots(slots, self.books.words, width)
        fit[0] = Offer(0, Run(lowest_slot(slots, self.books.words), width), &candidate.route)
        return fit.run.first >= 0

    @cython.final
    cdef void consider(self, Candidate candidate, const Path *exposed) noexcept:
        """Work out a route's offer as `Spectrum.offer` does, and keep it in `self.backup` if it is better."""
        cdef const Path *route = candidate.booked(self.demand)
        cdef Word usable[MOST_WORDS]
        cdef int hop, word
        memset(usable, 0xFF, sizeof(usable))
        self.books.keep_perhaps_usable(route, usable)
        for hop in range(route.size):
            self.books.drop_conflicts(route.arcs[hop], exposed, usable)
            for word in range(self.books.words):
                self.dear.at(hop)[word] = ~self.books.pool(route.arcs[hop])[word]
        cdef Offer offer = self.cheapest_run(candidate, usable)
        if offer.price != NO_RUN and is_better(offer, self.backup):
            self.backup = offer

    @cython.final
    cdef Offer cheapest_run(self, Candidate candidate, const Word *usable) noexcept:
        """Return the cheapest run at the prices of the `dear` sets. Ties go to the highest run.

        A window as wide as the run slides over the slots.
        """
        cdef int prices[64 * MOST_WORDS]
        cdef int slot, slots = self.candidates.slots, lowest = lowest_slot(usable, self.books.words)
        cdef int width = self.candidates.width(candidate, self.demand.bandwidth)
        cdef int64_t price = 0, least = UNUSABLE_SLOT - 1
        cdef int last = -1
        if 0 <= lowest <= slots - width:
            price_slots(self.dear, candidate.booked(self.demand).size, usable, lowest, slots, prices)
            for slot in range(lowest, lowest + width - 1):
                price += prices[slot]
            for slot in range(lowest + width - 1, slots):
                price += prices[slot]
                last, least = (slot if price <= least else last), min(price, least)
                price -= prices[slot + 1 - width]
        return Offer(NO_RUN if last < 0 else least, Run(last + 1 - width, width), &candidate.route)


cdef class KspSci(KspFirstFit):
    cdef int find_shared(self, list routes, const Path *exposed) except -1:
        for candidate in routes:
            self.consider(<Candidate>candidate, exposed)
        return 0


cdef class KspDpim(KspFirstFit):
    cdef int find_shared(self, list routes, const Path *exposed) except -1:
        cdef Ranked ranked[MOST_K]
        cdef Word doubtful[MOST_WORDS]
        cdef int place, estimate, possible = 0
        if self.asked == MOST_ASKED:
            return 0
        self.books.advertised_against(exposed, doubtful)
        for place in range(len(routes)):
            estimate = self.estimate(<Candidate>routes[place], exposed, doubtful)
            if estimate != NO_RUN:
                possible = insert_ranked(ranked, possible, Ranked(estimate, place))
        for place in range(min(possible, MOST_ASKED - self.asked)):
            if self.backup.price != NO_RUN and self.is_content(ranked[place].rank):
                break
            self.asked += 1
            self.consider(<Candidate>routes[ranked[place].place], exposed)
        return 0

    @cython.final
    cdef int estimate(self, Candidate candidate, const Path *exposed, const Word *doubtful) noexcept:
        """Return an upper bound on the price of a backup on a route, from the adverts alone."""
        cdef const Path *route = candidate.booked(self.demand)
        cdef Word usable[MOST_WORDS]
        cdef int hop, word
        memset(usable, 0xFF, sizeof(usable))
        self.books.keep_perhaps_usable(route, usable)
        for hop in range(route.size):
            for word in range(self.books.words):
                self.dear.at(hop)[word] = ~self.books.pool(route.arcs[hop])[word] | doubtful[word]
        self.refine(route.arcs[0], exposed, usable)
        return self.cheapest_run(candidate, usable).price

    cdef void refine(self, int own_arc, const Path *exposed, Word *usable) noexcept:
        """Let a subclass improve the estimate on the ingress's own arc."""
        pass

    cdef bint is_content(self, int next_estimate) noexcept:
        """Return whether the best offer so far is good enough to leave the next route unasked."""
        return True


cdef class KspDpimPlus(KspDpim):
    cdef void refine(self, int own_arc, const Path *exposed, Word *usable) noexcept:
        cdef int word
        self.books.drop_conflicts(own_arc, exposed, usable)
        for word in range(self.books.words):
            self.dear.at(0)[word] = ~self.books.pool(own_arc)[word]

    cdef bint is_content(self, int next_estimate) noexcept:
        return 2 * self.backup.price <= next_estimate
