# The books of bandwidth for a whole network in which nothing fails. This mirrors resources/amounts.py, but stores
# the profiles as dense arrays.

cdef enum:
    MOST_ENTRIES = 1 << 25  # in a table of profiles. Only the pages that are written take memory.


cdef struct ArcBook:
    int64_t room, active, dedicated, sharers, preemptible


cdef struct RiskBook:
    int64_t peak, total, load


@cython.final
cdef class Books(View):
    """Holds the books of every arc and risk, and serves as a view of them that is never stale."""

    cdef bint needs_totals
    cdef ArcBook *of_arc
    cdef RiskBook *of_risk
    cdef int64_t *backup_profiles  # indexed by arc, and then by risk
    cdef int64_t *active_profiles  # indexed by risk, and then by arc

    def __init__(self, risks, information, bint needs_totals):
        super().__init__(risks)
        self.information, self.needs_totals = INFORMATION[information], needs_totals
        cdef int64_t entries = <int64_t>self.graph.arcs * self.risks.count
        cdef int arc
        if entries > MOST_ENTRIES:
            raise OverflowError("the network is too large for the kernel's books")
        self.backup_profiles, self.active_profiles = self.amounts(entries), self.amounts(entries)
        self.of_arc = <ArcBook *>self.zeros(self.graph.arcs, sizeof(ArcBook))
        self.of_risk = <RiskBook *>self.zeros(self.risks.count, sizeof(RiskBook))
        for arc in range(self.graph.arcs):
            self.residual[arc] = self.of_arc[arc].room = self.graph.capacity[arc]

    cdef inline int64_t *backup_profile(self, int arc) noexcept:
        return self.backup_profiles + arc * self.risks.count

    cdef inline int64_t *active_profile(self, int risk) noexcept:
        return self.active_profiles + risk * self.graph.arcs

    cdef int fold(self, int risk, int64_t *exposure) except -1:
        cdef const int64_t *profile = self.active_profile(risk)
        cdef int arc
        for arc in range(self.graph.arcs):
            exposure[arc] = max(exposure[arc], profile[arc])
        return 0

    cdef int64_t worst_on(self, int arc, const Path *exposed) except -1:
        return largest_at(self.backup_profile(arc), exposed)

    # In the methods below, a positive `change` books bandwidth and a negative one frees it.

    cdef void take(self, const Path *path, int64_t change, bint as_backup) noexcept:
        """Reserve bandwidth for one path alone: an active path, or a dedicated backup."""
        cdef int arc
        for arc in path.arcs[:path.size]:
            self.of_arc[arc].room -= change
            self.residual[arc] -= change
            if as_backup:
                self.of_arc[arc].dedicated += change
            else:
                self.of_arc[arc].active += change

    cdef void borrow(self, const Path *path, int64_t change) noexcept:
        """Put preemptible traffic on the pools along a path."""
        cdef int arc
        for arc in path.arcs[:path.size]:
            self.of_arc[arc].preemptible += change
            self.set_pool(arc, self.pool[arc])

    cdef inline int share(self, int arc, const Path *exposed, int64_t change, int64_t claim) except -1:
        """Book a shared backup on one arc, against the risks that its active path is `exposed` to."""
        cdef int64_t sharers = checked(self.of_arc[arc].sharers + change)
        self.of_arc[arc].sharers = sharers
        if self.information != SPI:
            self.set_pool(
                arc, change_profile(self.backup_profile(arc), self.risks.count, exposed, change, self.pool[arc])
            )
        elif change > 0:  # SPI's claim is never below the exact need, so the profile is not needed.
            self.set_pool(arc, max(self.pool[arc], claim))
        else:
            self.set_pool(arc, min(self.pool[arc], sharers))
        return 0

    cdef inline void set_pool(self, int arc, int64_t pool) noexcept:
        self.pool[arc] = pool
        self.residual[arc] = self.of_arc[arc].room - max(pool, self.of_arc[arc].preemptible)

    cdef int64_t freed_without(self, int arc, const Path *exposed, int64_t amount) noexcept:
        """Return how much an arc's pool would shrink if this backup left it."""
        cdef int64_t *profile = self.backup_profile(arc)
        cdef int64_t lowered = change_profile(profile, self.risks.count, exposed, -amount, self.pool[arc])
        change_profile(profile, self.risks.count, exposed, amount, lowered)
        return self.pool[arc] - lowered

    cdef int enter_profiles(self, const Path *backup, const Path *exposed, int64_t change) except -1:
        """Enter a backup in the active profile of each risk that its active path is `exposed` to."""
        cdef int64_t in_all = times(abs(change), backup.size) if self.needs_totals else 0
        cdef RiskBook *book
        cdef int risk
        for risk in exposed.arcs[:exposed.size]:
            book = &self.of_risk[risk]
            book.load = checked(book.load + change)
            book.total = checked(book.total + (in_all if change > 0 else -in_all))
            if self.information == SPI:
                book.peak = book.load
            else:
                book.peak = change_profile(self.active_profile(risk), self.graph.arcs, backup, change, book.peak)
            if self.information != COMPLETE and self.risks.by_group:
                if risk >= self.risks.kept:
                    continue
                self.bound_groups(risk, book)
            self.peak[risk], self.total[risk] = book.peak, book.total
        return 0

    cdef int bound_groups(self, int link, const RiskBook *book) except -1:
        """Update the risk groups of a link. As in `View.set_peak`, a group gets the sum of its members."""
        cdef Path groups = self.risks.groups_of_link.at(link)
        cdef int group
        for group in groups.arcs[:groups.size]:
            self.peak[group] = checked(self.peak[group] + book.peak - self.peak[link])
            self.total[group] = checked(self.total[group] + book.total - self.total[link])
        return 0

    cdef dict report(self, int arc):
        cdef ArcBook book = self.of_arc[arc]
        return {
            "active": book.active,
            "backup": self.pool[arc] + book.dedicated,
            "preemptible": book.preemptible,
            "shared": self.pool[arc],
            "unshared": book.sharers + book.dedicated,
        }


cdef inline int64_t change_profile(
    int64_t *profile, int length, const Path *keys, int64_t change, int64_t peak
) noexcept:
    """Add `change` to some entries of a profile whose maximum is `peak`, and return the new maximum."""
    cdef int64_t before = 0
    cdef int key
    for key in keys.arcs[:keys.size]:
        before = max(before, profile[key])
        profile[key] += change
    if change > 0:
        return max(peak, before + change)
    return largest(profile, length) if before == peak else peak
