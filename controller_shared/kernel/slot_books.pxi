# The books of slots for a whole network in which nothing fails. This mirrors resources/slots.py.

@cython.final
cdef class SlotBooks(Owner):
    cdef Risks risks
    cdef int words
    cdef Sets whole, active, dedicated, preemptible, free  # by arc
    cdef Unions pools  # by arc: the slots that are reserved for shared backups (B)
    cdef Unions peaks  # by risk: the slots that backups hold against it on any arc (P)
    cdef Sets profiles  # by arc and then by risk: the slots that backups hold there against that risk
    cdef int64_t *sharers  # by arc: the slots that its shared backups would take without sharing

    def __init__(self, Risks risks, int slots):
        cdef int arc, arcs = risks.graph.arcs, words = (slots + 63) // 64
        if <int64_t>arcs * risks.count * words > MOST_ENTRIES or words > MOST_WORDS:
            raise OverflowError("the network is too large for the kernel's books")
        self.risks, self.words = risks, words
        self.whole, self.active, self.dedicated, self.preemptible, self.free = [Sets(arcs, words) for _ in range(5)]
        self.pools, self.peaks = Unions(arcs, words), Unions(risks.count, words)
        self.profiles, self.sharers = Sets(arcs * risks.count, words), self.amounts(arcs)
        for arc in range(arcs):
            turn_over(self.whole.at(arc), Run(0, slots))
            self.set_free(arc)

    cdef inline Word *pool(self, int arc) noexcept:
        return self.pools.sets.at(arc)

    cdef inline Word *profile(self, int arc, int risk) noexcept:
        return self.profiles.at(arc * self.risks.count + risk)

    cdef inline void set_free(self, int arc) noexcept:
        cdef int word, words = self.words
        for word in range(arc * words, (arc + 1) * words):
            self.free.all[word] = self.whole.all[word] & ~(
                self.active.all[word] | self.dedicated.all[word] | self.pools.sets.all[word] | self.preemptible.all[word]
            )

    cdef void take(self, Sets use, const Path *path, Run run) noexcept:
        """Reserve a run for one path alone. A second call with the same arguments frees the run."""
        cdef int arc
        for arc in path.arcs[:path.size]:
            turn_over(use.at(arc), run)
            self.set_free(arc)

    cdef void share(self, const Path *backup, Run run, const Path *exposed, int change) noexcept:
        """Book a shared backup if `change` is 1, or free it if `change` is -1."""
        cdef int arc, risk
        for arc in backup.arcs[:backup.size]:
            for risk in exposed.arcs[:exposed.size]:  # Backups with a risk in common have no slot in common.
                turn_over(self.profile(arc, risk), run)
            self.pools.change(arc, run, change)
            self.sharers[arc] += change * run.width
            self.set_free(arc)
        for risk in exposed.arcs[:exposed.size]:
            self.peaks.change(risk, run, change)

    # Each `keep_` method reduces `slots` to those that are in the named state on every arc of a path.

    cdef inline void keep_free(self, const Path *path, Word *slots) noexcept:
        cdef int arc, word
        for word in range(self.words):
            for arc in path.arcs[:path.size]:
                slots[word] &= self.free.at(arc)[word]

    cdef inline void keep_idle(self, const Path *path, Word *slots) noexcept:
        cdef int arc, word
        for word in range(self.words):
            for arc in path.arcs[:path.size]:
                slots[word] &= self.pool(arc)[word] & ~self.preemptible.at(arc)[word]

    cdef inline void keep_perhaps_usable(self, const Path *path, Word *slots) noexcept:
        cdef int arc, word
        for word in range(self.words):
            for arc in path.arcs[:path.size]:
                slots[word] &= self.free.at(arc)[word] | self.pool(arc)[word]

    cdef inline void drop_conflicts(self, int arc, const Path *exposed, Word *slots) noexcept:
        """Remove from `slots` those that a backup on this arc already holds against an `exposed` risk."""
        cdef int risk, word
        for word in range(self.words):
            for risk in exposed.arcs[:exposed.size]:
                slots[word] &= ~self.profile(arc, risk)[word]

    cdef void advertised_against(self, const Path *exposed, Word *slots) noexcept:
        """Find the slots that backups hold anywhere against these risks, as `Spectrum.exposed` does.

        A risk group counts as all its members, as in `View.set_peak`.
        """
        cdef Path kept
        cdef int risk, member, word
        memset(slots, 0, self.words * sizeof(Word))
        for risk in exposed.arcs[:exposed.size]:
            kept = Path(1, &risk) if risk < self.risks.kept else self.risks.links_of_group.at(risk - self.risks.kept)
            for member in kept.arcs[:kept.size]:
                for word in range(self.words):
                    slots[word] |= self.peaks.sets.at(member)[word]

    cdef dict report(self, int arc):
        slots = self.active.mask(arc), self.dedicated.mask(arc), self.pools.sets.mask(arc), 0, self.preemptible.mask(arc)
        quanta = <int64_t>QUANTA_PER_UNIT
        active, dedicated, shared, _, preemptible = [each.bit_count() * quanta for each in slots]
        return {
            "active": active,
            "backup": shared + dedicated,
            "preemptible": preemptible,
            "shared": shared,
            "unshared": self.sharers[arc] * quanta + dedicated,
            "slots": slots,
        }
