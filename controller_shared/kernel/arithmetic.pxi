# Arithmetic that gives the same results as Python's, to the last bit. An amount that might not fit in 64 bits
# raises OverflowError.

cdef int64_t UNLIMITED = 1LL << 62
cdef int64_t LARGEST_SUM = 1LL << 61  # An amount this large can still be added to UNLIMITED.
cdef int64_t EXACT_IN_FLOAT = 1LL << 53


cdef inline int64_t checked(int64_t amount) except? -1:
    if amount > LARGEST_SUM:
        raise OverflowError("a sum of amounts outgrew the kernel's 64 bits")
    return amount


cdef inline int64_t times(int64_t amount, int count) except? -1:
    return checked(UNLIMITED if <double>amount * count > LARGEST_SUM else amount * count)


cdef inline double ratio(int64_t above, int64_t below) except? -1:
    """Return `above / below`, rounded only once as in Python, however large the two are."""
    if -EXACT_IN_FLOAT < above < EXACT_IN_FLOAT and below < EXACT_IN_FLOAT:
        return <double>above / below
    return <object>above / <object>below


cdef inline double rounded(double value, int digits, double scale) except? -1:
    """Return `round(value, digits)`, given `scale` as `10 ** digits`. Doubtful cases are left to Python."""
    cdef double scaled = value * scale
    cdef double whole = rint(scaled)
    if fabs(scaled) < EXACT_IN_FLOAT // 2 and fabs(scaled - whole) < 0.5:
        return whole / scale
    return round(<object>value, digits)


cdef inline int64_t largest(const int64_t *amounts, int count) noexcept:
    cdef int64_t even = 0, odd = 0  # With two maxima, a comparison need not wait for the one before.
    cdef int pair
    for pair in range(count >> 1):
        even, odd = max(even, amounts[2 * pair]), max(odd, amounts[2 * pair + 1])
    return max(even, odd, amounts[count - 1]) if count else 0


cdef inline int64_t largest_at(const int64_t *amounts, const Path *places) noexcept:
    """Return the largest of the amounts at these indices, or 0 if there are none."""
    cdef int64_t most = 0
    cdef int place
    for place in places.arcs[:places.size]:
        most = max(most, amounts[place])
    return most


cdef inline void fill(int64_t *amounts, int count, int64_t amount) noexcept:
    cdef int place
    for place in range(count):
        amounts[place] = amount
