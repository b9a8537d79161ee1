# Sets of slots, as in network/grid.py. Here a set is an array of 64-bit words, and slot 0 is the lowest bit of the
# first word.

cdef enum:
    MOST_WORDS = 16

ctypedef uint64_t Word


cdef struct Run:
    int first
    int width


cdef inline int count_bits(Word word) noexcept:
    word -= word >> 1 & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + (word >> 2 & 0x3333333333333333ULL)
    return ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL >> 56


cdef inline void keep_first_slots(Word *slots, int words, int width) noexcept:
    """Reduce a set to the slots at which a run of `width` can begin and lie wholly within the set."""
    cdef int word, step, covered = 1
    while covered < width:
        step = min(covered, width - covered, 63)
        for word in range(words - 1):
            slots[word] &= slots[word] >> step | slots[word + 1] << (64 - step)
        slots[words - 1] &= slots[words - 1] >> step
        covered += step


cdef inline int lowest_slot(const Word *slots, int words) noexcept:
    """Return the lowest slot of a set, or -1 if the set is empty."""
    cdef int word
    for word in range(words):
        if slots[word]:
            return 64 * word + count_bits(~slots[word] & (slots[word] - 1))
    return -1


cdef inline Word part_of(Run run, int word) noexcept:
    """Return the slots of a run that lie in one word. The run must touch that word."""
    cdef Word every = ~(<Word>0)
    return every << max(run.first - 64 * word, 0) & every >> max(64 * word + 64 - run.first - run.width, 0)


cdef inline int last_word(Run run) noexcept:
    return (run.first + run.width - 1) >> 6


cdef inline void turn_over(Word *slots, Run run) noexcept:
    """Add a run to a set that lacks it, or remove a run from a set that has it."""
    cdef int word
    for word in range(run.first >> 6, last_word(run) + 1):
        slots[word] ^= part_of(run, word)


@cython.final
cdef class Sets(Owner):
    """Holds an array of sets of slots, which are empty at first."""

    cdef int words
    cdef Word *all

    def __init__(self, size_t count, int words):
        self.words, self.all = words, <Word *>self.zeros(count * words, sizeof(Word))

    cdef inline Word *at(self, int place) noexcept:
        return self.all + place * self.words

    cdef object mask(self, int place):
        """Return one set as a Python integer."""
        cdef int word
        return sum([<object>self.at(place)[word] << <object>(64 * word) for word in range(self.words)])


@cython.final
cdef class Unions(Owner):
    """Holds an array of unions of runs. The runs may overlap, so each slot counts the runs that have it."""

    cdef Sets sets
    cdef int *counts

    def __init__(self, size_t count, int words):
        self.sets, self.counts = Sets(count, words), self.ints(count * 64 * words)

    cdef inline void change(self, int place, Run run, int change) noexcept:
        """Add a run to one union if `change` is 1, or remove the run if it is -1."""
        cdef Word *slots = self.sets.at(place)
        cdef int *counts = self.counts + <size_t>place * 64 * self.sets.words
        cdef int slot, turning = change > 0
        for slot in range(run.first, run.first + run.width):
            counts[slot] += change
            slots[slot >> 6] ^= <Word>(counts[slot] == turning) << (slot & 63)
