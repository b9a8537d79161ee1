# The search for a better shared backup. This mirrors `better_backup` in routing/moves.py, which explains the
# method.

cdef double LOOSER_BY = 0.2, TIE = 1.0 / 64
cdef enum:
    NOT_HELD = -1


cdef struct Score:
    int64_t price
    double tightness


@cython.final
cdef class MoveCost(Cost):
    """Gives each arc's cost to a backup that is moving, and so already holds some of the arcs."""

    cdef Books view
    cdef int64_t *freed  # by arc: what leaving it would give back, or NOT_HELD
    cdef bint loosen, two_way
    cdef Path spare

    def __init__(self, Books view):
        self.view, self.freed = view, self.amounts(view.graph.arcs)
        self.spare = view.new_path()

    cdef bint better_backup(self, Demand demand, const Route *route, bint loosen, Path *found) except -1:
        cdef Books view = self.view
        cdef const Path *exposed = view.risks.exposed_to(&route.active, demand.two_way)
        cdef const Path *held = booked_arcs(&route.backup, demand.two_way, &self.spare)
        cdef int arc
        fill(self.freed, view.graph.arcs, NOT_HELD)
        for arc in held.arcs[:held.size]:
            self.freed[arc] = view.freed_without(arc, exposed, demand.bandwidth)
        self.loosen, self.two_way = loosen, demand.two_way
        view.prices.two_way = demand.two_way
        view.price_backups(&route.active, demand.bandwidth, True)
        if not view.search.cheapest(demand.source, demand.target, self, 0, found):
            return False
        cdef Score present = self.score(&route.backup), other = self.score(found)
        if other.price != present.price:
            return other.price < present.price
        return other.tightness < present.tightness - LOOSER_BY * (2 if demand.two_way else 1)

    cdef double of(self, int arc) except -1:
        return self.of_arc(arc) + self.of_arc(reverse(arc)) if self.two_way else self.of_arc(arc)

    cdef inline double of_arc(self, int arc) except -1:
        if self.freed[arc] == NOT_HELD and self.view.prices.bars(arc):
            return INFINITY
        return self.price(arc) + TIE * self.tightness(arc)

    cdef inline int64_t price(self, int arc) noexcept:
        return self.view.prices.growth(arc) if self.freed[arc] == NOT_HELD else self.freed[arc]

    cdef inline double tightness(self, int arc) except -1:
        if not self.loosen:
            return 0
        cdef int64_t bandwidth = self.view.prices.bandwidth
        cdef int64_t level = self.view.prices.exposure[arc] + (bandwidth if self.freed[arc] == NOT_HELD else 0)
        return exp(ratio(min(0, level - self.view.pool[arc]), bandwidth))

    cdef Score score(self, const Path *path) except *:
        cdef Score score = Score(0, 0)
        cdef int arc
        path = booked_arcs(path, self.two_way, &self.spare)
        for arc in path.arcs[:path.size]:
            score.price = checked(score.price + self.price(arc))
            score.tightness += self.tightness(arc)
        return score
