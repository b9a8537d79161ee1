# Paths, and arrays that are freed together with the object that owns them.

cdef struct Path:
    int size
    int *arcs


cdef struct Route:
    Path active
    Path backup


cdef struct Demand:
    int source
    int target
    int64_t bandwidth  # in quanta
    bint two_way


cdef struct Block:
    Block *previous
    void *data


cdef class Owner:
    """Gives out arrays of zeros, and frees them all when it is itself freed."""

    cdef Block *last

    def __dealloc__(self):
        cdef Block *block
        while self.last:
            block, self.last = self.last, self.last.previous
            PyMem_Free(block.data)
            PyMem_Free(block)

    cdef void *zeros(self, size_t count, size_t size) except NULL:
        cdef Block *block = <Block *>PyMem_Calloc(1, sizeof(Block))
        if not block:
            raise MemoryError
        block.previous, self.last = self.last, block
        block.data = PyMem_Calloc(count, size)
        if not block.data:
            raise MemoryError
        return block.data

    cdef int *ints(self, size_t count) except NULL:
        return <int *>self.zeros(count, sizeof(int))

    cdef int64_t *amounts(self, size_t count) except NULL:
        return <int64_t *>self.zeros(count, sizeof(int64_t))

    cdef double *floats(self, size_t count) except NULL:
        return <double *>self.zeros(count, sizeof(double))

    cdef Path path(self, size_t longest) except *:
        return Path(0, self.ints(longest))

    cdef int *ints_of(self, values) except NULL:
        cdef int *array = self.ints(len(values))
        for place, value in enumerate(values):
            array[<size_t>place] = value
        return array

    cdef double *floats_of(self, values) except NULL:
        cdef double *array = self.floats(len(values))
        for place, value in enumerate(values):
            array[<size_t>place] = value
        return array


cdef void *resized(void *array, size_t size) except NULL:
    array = PyMem_Realloc(array, size)
    if not array:
        raise MemoryError
    return array


cdef inline void append(Path *path, int arc) noexcept:
    path.arcs[path.size] = arc
    path.size += 1


cdef inline void copy_path(Path *copy, const Path *path) noexcept:
    cdef int place
    copy.size = path.size
    for place in range(path.size):
        copy.arcs[place] = path.arcs[place]


cdef inline bint same_path(const Path *one, const Path *other) noexcept:
    return one.size == other.size and memcmp(one.arcs, other.arcs, one.size * sizeof(int)) == 0


cdef inline bint contains(const Path *path, int arc) noexcept:
    cdef int place
    for place in range(path.size):
        if path.arcs[place] == arc:
            return True
    return False


cdef inline void swap_roles(Route *route) noexcept:
    route.active, route.backup = route.backup, route.active


cdef tuple as_tuple(const Path *path):
    return tuple([arc for arc in path.arcs[:path.size]])
