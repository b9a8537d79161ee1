# A topology and its risks as flat arrays. This mirrors network/multigraph.py and network/risks.py.

cdef enum:
    MOST_CACHED_HOPS = 1_000_000
    FORBIDDEN = -1  # marks an arc that shares a risk with the active path


cdef inline int link_of(int arc) noexcept:
    return arc >> 1


cdef inline int reverse(int arc) noexcept:
    return arc ^ 1


cdef inline int forward_arc(int link) noexcept:
    """Return the arc that runs from a link's source to its target."""
    return 2 * link


cdef inline const Path *booked_arcs(const Path *path, bint two_way, Path *spare) noexcept:
    """Return the arcs that a path books. For a two-way path they are written to `spare`, the arcs back last."""
    cdef int arc
    if not two_way:
        return path
    copy_path(spare, path)
    for arc in path.arcs[:path.size]:
        append(spare, reverse(arc))
    return spare


cdef struct Exit:
    int arc
    int head


@cython.final
cdef class Lists(Owner):
    """Holds a list of lists of numbers in one array."""

    cdef int *starts
    cdef int *numbers

    def __init__(self, lists):
        self.numbers = self.ints_of([number for each in lists for number in each])
        self.starts = self.ints(len(lists) + 1)
        cdef int place
        for place, each in enumerate(lists):
            self.starts[place + 1] = self.starts[place] + len(each)

    cdef inline Path at(self, int place) noexcept:
        return Path(self.starts[place + 1] - self.starts[place], self.numbers + self.starts[place])


@cython.final
cdef class Graph(Owner):
    cdef int nodes, arcs
    cdef int *tail
    cdef int *head
    cdef int64_t *capacity
    cdef Lists arcs_out
    cdef Exit *exits  # A node's exits lie from first_exit[node] up to first_exit[node + 1].
    cdef int *first_exit
    cdef int **known_hops  # by target
    cdef int cached_hops
    cdef int *reached

    def __init__(self, topology):
        self.nodes, self.arcs = len(topology.nodes), len(topology.tail)
        self.tail, self.head = self.ints_of(topology.tail), self.ints_of(topology.head)
        self.arcs_out = Lists(topology.arcs_out)
        self.first_exit = self.arcs_out.starts
        self.capacity = self.amounts(self.arcs)
        self.exits = <Exit *>self.zeros(self.arcs, sizeof(Exit))
        cdef int place
        for place in range(self.arcs):
            self.capacity[place] = topology.capacity[place]
            self.exits[place] = Exit(self.arcs_out.numbers[place], self.head[self.arcs_out.numbers[place]])
        self.known_hops = <int **>self.zeros(self.nodes, sizeof(int *))
        self.reached = self.ints(self.nodes)

    cdef inline const int *hops_to(self, int target, int *spare) except NULL:
        """Return each node's distance to `target` in hops. Once the cache is full, they are written to `spare`."""
        if self.known_hops[target]:
            return self.known_hops[target]
        if self.cached_hops < MOST_CACHED_HOPS:
            spare = self.known_hops[target] = self.ints(self.nodes)
            self.cached_hops += self.nodes
        self.count_hops(target, spare)
        return spare

    cdef void count_hops(self, int target, int *hops) noexcept:
        cdef int node, done = 0
        cdef Path reached = Path(0, self.reached)
        cdef Exit way
        for node in range(self.nodes):
            hops[node] = self.nodes
        hops[target] = 0
        append(&reached, target)
        while done < reached.size:
            node = reached.arcs[done]
            done += 1
            for way in self.exits[self.first_exit[node]:self.first_exit[node + 1]]:
                if hops[way.head] == self.nodes:
                    hops[way.head] = hops[node] + 1
                    append(&reached, way.head)


cdef dict twins = {}


cdef object twin_of(original, kind):
    """Return the kernel's copy of a Python object that never changes.

    The copy is made once, as `kind(original)`, and is freed with the original.
    """
    key = id(original)  # Hashing a topology would be slow.
    twin = twins.get(key)
    if twin is None:
        twin = twins[key] = kind(original)
        weakref.finalize(original, twins.pop, key, None)
    return twin


@cython.final
cdef class Risks(Owner):
    cdef Graph graph
    cdef int shift, count, first_compound
    cdef int kept  # The risks below this number have a keeper, and the rest are groups.
    cdef bint by_node, by_group
    cdef Lists groups_of_link, links_of_group
    cdef Path exposed

    def __init__(self, risks):
        self.graph = twin_of(risks.topology, Graph)
        self.shift, self.count, self.first_compound = risks.shift, risks.count, risks.first_compound
        self.kept = len(risks.keeper)
        self.by_node, self.by_group = self.kept > self.first_compound, self.count > self.kept
        self.groups_of_link, self.links_of_group = Lists(risks.groups_of_link), Lists(risks.group_links.values())
        self.exposed = self.path(2 * self.graph.nodes + self.count)

    cdef const Path *exposed_to(self, const Path *active, bint two_way) noexcept:
        """Return the risks that an active path is exposed to. The next call overwrites the result."""
        cdef Path *exposed = &self.exposed
        cdef Path groups
        cdef int arc, group
        exposed.size = 0
        for arc in active.arcs[:active.size]:
            append(exposed, arc >> self.shift)
        if self.by_node:
            for arc in active.arcs[1:active.size]:
                append(exposed, self.first_compound + self.graph.tail[arc])
        elif self.by_group:
            for arc in active.arcs[:active.size]:
                groups = self.groups_of_link.at(link_of(arc))
                for group in groups.arcs[:groups.size]:
                    if not contains(exposed, group):
                        append(exposed, group)
        elif two_way and not self.shift:
            for arc in active.arcs[:active.size]:
                append(exposed, reverse(arc))
        return exposed

    cdef void forbid(self, const Path *active, const Path *exposed, int64_t *by_arc) noexcept:
        """Mark the arcs that a backup of `active` must avoid."""
        cdef Path touched
        cdef int arc, link, risk
        for arc in active.arcs[:active.size]:
            by_arc[arc] = by_arc[reverse(arc)] = FORBIDDEN
        for risk in exposed.arcs[active.size:exposed.size]:
            if self.by_group:
                touched = self.links_of_group.at(risk - self.first_compound)
                for link in touched.arcs[:touched.size]:
                    by_arc[forward_arc(link)] = by_arc[reverse(forward_arc(link))] = FORBIDDEN
            elif self.by_node:
                touched = self.graph.arcs_out.at(risk - self.first_compound)
                for arc in touched.arcs[:touched.size]:
                    by_arc[arc] = by_arc[reverse(arc)] = FORBIDDEN

    cdef void mark_forbidden(self, const Path *active, int64_t *by_arc) noexcept:
        """Mark the arcs that a backup of `active` must avoid, and set every other arc to zero."""
        fill(by_arc, self.graph.arcs, 0)
        self.forbid(active, self.exposed_to(active, False), by_arc)

    cdef void spread(self, const int64_t *by_risk, int target, int64_t *by_arc) noexcept:
        """Give each arc the largest value among the risks that it adds to an active path, as `View.by_arc` does."""
        cdef Path groups
        cdef int arc
        for arc in range(self.graph.arcs):
            by_arc[arc] = by_risk[arc >> self.shift]
            if self.by_group:
                groups = self.groups_of_link.at(link_of(arc))
                by_arc[arc] = max(by_arc[arc], largest_at(by_risk, &groups))
            elif self.by_node and self.graph.head[arc] != target:
                by_arc[arc] = max(by_arc[arc], by_risk[self.first_compound + self.graph.head[arc]])
