# The central controller of the `direct` engine. This mirrors dpim_lab/engines/central.py, and the way in which
# routing/router.py routes each service class.

@cython.final
@cython.freelist(16)
cdef class Connection:
    """Holds a request, and its paths unless it was blocked."""

    cdef Request request
    cdef Route route  # Both paths lie in one block of memory, which starts with the active path.
    cdef Run active_run, backup_run  # These are used only where arcs have slots.
    cdef int moves
    cdef readonly bint up
    cdef readonly double setup_ms

    def __dealloc__(self):
        PyMem_Free(self.route.active.arcs)

    cdef int set_paths(self, const Path *active, const Path *backup) except -1:
        cdef int *block = <int *>resized(NULL, (active.size + backup.size) * sizeof(int))
        cdef Route route = Route(Path(0, block), Path(0, block + active.size))
        copy_path(&route.active, active)
        copy_path(&route.backup, backup)
        PyMem_Free(self.route.active.arcs)
        self.route = route
        return 0

    @property
    def index(self):
        return self.request.index

    @property
    def asked(self):
        """The request's time, bandwidth, duration and service class."""
        cdef Request *request = &self.request
        duration = None if request.duration == INFINITY else <object>request.duration
        return request.time, request.bandwidth, duration, SERVICES[<int>request.service]

    @property
    def demand(self):
        return self.request.demand.source, self.request.demand.target, self.request.demand.bandwidth

    @property
    def bidirectional(self):
        return self.request.demand.two_way

    @property
    def paths(self):
        return as_tuple(&self.route.active), as_tuple(&self.route.backup)

    @property
    def runs(self):
        return (self.active_run.first, self.active_run.width), (self.backup_run.first, self.backup_run.width)


cdef class Controller(Owner):
    """Routes and books one kind of resource."""

    cdef bint connect(self, Connection connection) except -1:
        raise NotImplementedError

    cdef int release(self, Connection connection) except -1:
        raise NotImplementedError

    cdef bint move_backup(self, Connection connection, bint loosen) except -1:
        raise NotImplementedError


cdef class BandwidthController(Controller):
    """Routes with a scheme for amounts of bandwidth, and keeps that scheme's books."""

    cdef ActivePathFirst scheme
    cdef Books books
    cdef MoveCost move_cost
    cdef Route found
    cdef Route spare  # room for the arcs that two two-way paths book
    cdef int64_t *idle  # by arc: the part of the pool that carries nothing

    def __init__(self, ActivePathFirst scheme):
        self.scheme, self.books = scheme, scheme.view
        self.move_cost, self.found = MoveCost(self.books), self.books.new_route()
        self.spare = self.books.new_route()
        self.idle = self.amounts(self.books.graph.arcs)

    def reports(self):
        return [self.books.report(arc) for arc in range(self.books.graph.arcs)]

    cdef bint connect(self, Connection connection) except -1:
        if not self.route(connection.request.demand, connection.request.service):
            return False
        connection.set_paths(&self.found.active, &self.found.backup)
        self.hold(connection, connection.request.demand.bandwidth)
        return True

    cdef int release(self, Connection connection) except -1:
        return self.hold(connection, -connection.request.demand.bandwidth)

    cdef bint move_backup(self, Connection connection, bint loosen) except -1:
        cdef Route *route = &connection.route
        cdef Path *better = &self.found.backup
        cdef int64_t bandwidth = connection.request.demand.bandwidth
        cdef bint two_way = connection.request.demand.two_way
        if not self.move_cost.better_backup(connection.request.demand, route, loosen, better):
            return False
        cdef const Path *exposed = self.books.risks.exposed_to(&route.active, two_way)
        cdef const Path *new = booked_arcs(better, two_way, &self.spare.active)
        cdef const Path *old = booked_arcs(&route.backup, two_way, &self.spare.backup)
        self.share_beyond(new, old, exposed, bandwidth)
        self.share_beyond(old, new, exposed, -bandwidth)
        connection.set_paths(&route.active, better)
        return True

    cdef int share_beyond(self, const Path *backup, const Path *other, const Path *exposed, int64_t change) except -1:
        """Book or free a shared backup, except on the arcs that it has in common with the `other` backup."""
        cdef int arc
        for arc in backup.arcs[:backup.size]:
            if not contains(other, arc):
                self.books.share(arc, exposed, change, 0)
        return self.books.enter_profiles(backup, exposed, change)

    cdef bint route(self, Demand demand, Service service) except -1:
        self.books.show(demand.two_way)
        cdef const int64_t *room = self.books.shown.residual
        cdef int arc
        if service == PROTECTED:
            return self.scheme.route(demand, &self.found)
        if service == DEDICATED:
            return self.scheme.shortest_pair(demand, &self.found)
        if service == PREEMPTIBLE:
            for arc in range(self.books.graph.arcs):
                self.idle[arc] = self.books.pool[arc] - self.books.of_arc[arc].preemptible
            if demand.two_way:
                fold_least(self.idle, self.books.graph.arcs, self.idle)
            room = self.idle
        self.found.backup.size = 0
        return self.books.search.shortest(demand.source, demand.target, room, demand.bandwidth, &self.found.active)

    cdef int hold(self, Connection connection, int64_t change) except -1:
        """Book both paths of a connection, or free them if `change` is negative."""
        cdef bint two_way = connection.request.demand.two_way
        cdef const Path *active = booked_arcs(&connection.route.active, two_way, &self.spare.active)
        cdef const Path *backup = booked_arcs(&connection.route.backup, two_way, &self.spare.backup)
        cdef int arc
        if connection.request.service == PREEMPTIBLE:
            self.books.borrow(active, change)
            return 0
        self.books.take(active, change, False)
        if connection.request.service != PROTECTED or self.books.information == RESIDUAL:
            self.books.take(backup, change, True)
            return 0
        cdef const Path *exposed = self.books.risks.exposed_to(&connection.route.active, two_way)
        cdef int64_t claim = change + largest_at(self.books.peak, exposed) if self.books.information == SPI else 0
        for arc in backup.arcs[:backup.size]:
            self.books.share(arc, exposed, change, claim)
        return self.books.enter_profiles(backup, exposed, change)
