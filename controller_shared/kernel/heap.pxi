# A binary heap. No two items compare equal, so it gives them out in the same order as Python's heapq.

cdef struct Item:
    double key
    int number  # This names a node or a request. Among equal keys, the lower number goes first.


cdef inline bint precedes(Item one, Item other) noexcept:
    return (one.key < other.key) | ((one.key == other.key) & (one.number < other.number))  # `|` avoids a branch.


@cython.final
cdef class Heap:
    cdef Item *items
    cdef int size, capacity

    def __dealloc__(self):
        PyMem_Free(self.items)

    cdef inline int push(self, double key, int number) except -1:
        if self.size == self.capacity:
            self.items = <Item *>resized(self.items, (2 * self.capacity + 64) * sizeof(Item))
            self.capacity = 2 * self.capacity + 64
        self.size += 1
        self.rise(Item(key, number), self.size - 1)
        return 0

    cdef inline Item pop(self) noexcept:
        cdef Item *items = self.items
        cdef Item first = items[0]
        cdef int hole = 0, child = 1, last = self.size - 1
        while child < last:
            child += precedes(items[child + 1], items[child])
            items[hole] = items[child]
            hole, child = child, 2 * child + 1
        self.size = last
        if hole != last:
            self.rise(items[last], hole)
        return first

    cdef inline void rise(self, Item item, int hole) noexcept:
        """Put an item in the `hole`, or as far above it as the order requires."""
        cdef Item *items = self.items
        while hole and precedes(item, items[(hole - 1) >> 1]):
            items[hole] = items[(hole - 1) >> 1]
            hole = (hole - 1) >> 1
        items[hole] = item
