# Find the repeated rows and values of a matrix, by Fibonacci hashing into open-addressed tables.

# 2^64 over the golden ratio.
cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15

ctypedef fused number:
    int8_t
    float
    double


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    # A small integer's double differs in its high bits only, so those are folded down.
    state = (state ^ word ^ (word >> 32)) * GOLDEN_RATIO
    return state ^ (state >> 29)


def group_rows(matrix, offset, Py_ssize_t limit):
    """Number the distinct rows, comparing the float64 matrix and offset bit by bit.

    Returns each row's number and each number's first row, or None if there are over `limit`.
    """
    cdef const uint64_t[:, :] words = matrix.view(np.uint64)
    cdef Py_ssize_t n = words.shape[0], k = words.shape[1]
    cdef const uint64_t[:] extra = (
        np.broadcast_to(0.0, n) if offset is None else offset).view(np.uint64)
    groups_array, firsts_array = np.empty(n, np.int32), np.empty(limit + 1, np.int64)
    cdef int32_t[::1] groups = groups_array
    cdef int64_t[::1] firsts = firsts_array
    # An open-addressed table of group numbers plus one, at most half full.
    cdef int32_t[::1] table = np.zeros(2 << int(limit).bit_length(), np.int32)
    cdef uint64_t state, difference, mask = table.shape[0] - 1
    cdef Py_ssize_t i, j, first, count = 0
    with nogil:
        for i in range(n):
            state = mix(0, extra[i])
            for j in range(k):
                state = mix(state, words[i, j])
            while table[state & mask]:
                first = firsts[table[state & mask] - 1]
                difference = extra[i] ^ extra[first]
                for j in range(k):
                    difference |= words[i, j] ^ words[first, j]
                if not difference:
                    break
                state += 1
            else:
                firsts[count] = i
                count += 1
                table[state & mask] = <int32_t>count
                if count > limit:
                    break
            groups[i] = table[state & mask] - 1
    return None if count > limit else (groups_array, firsts_array[:count])


cdef inline uint64_t slot_of(double value, int bits) noexcept nogil:
    cdef uint64_t word = 0
    memcpy(&word, &value, sizeof(double))
    return (word ^ word >> 32) * GOLDEN_RATIO >> (64 - bits)


cdef double commonest_of(const double* values, int32_t n, double least, int bits, int32_t* table,
                         int32_t* waiting, int32_t* counts) noexcept nogil:
    """Of several that tie, the least. `least` is that of all the values.

    `table` has 2^bits open-addressed slots for a place plus one. Values that meet a full slot wait
    for a second round, which keeps the first free of branches that cannot be predicted.
    """
    cdef int32_t i, held, n_waiting = 0, most = 0
    cdef uint64_t slot
    memset(table, 0, sizeof(int32_t) << bits)
    for i in range(n):
        slot = slot_of(values[i], bits)
        held, waiting[n_waiting] = table[slot], i
        table[slot], n_waiting = held | (i + 1) * (held == 0), n_waiting + (held != 0)
    memset(counts, 0, sizeof(int32_t) * (n + 1))
    for i in waiting[:n_waiting]:
        slot = slot_of(values[i], bits)
        while (held := table[slot]) and values[held - 1] != values[i]:
            slot = (slot + 1) & ((<uint64_t>1 << bits) - 1)
        if not held:
            table[slot] = i + 1
            continue
        counts[held] += 1
        if counts[held] > most or counts[held] == most and values[i] < least:
            most, least = counts[held], values[i]
    return least


cdef int count_outside(const double* values, int32_t n, double low, double high) noexcept nogil:
    """Distinct values, up to three."""
    cdef double[3] found = [NAN, NAN, NAN]
    cdef double value
    cdef int count = 0
    for value in values[:n]:
        if not low <= value <= high and value != found[0] and value != found[1]:
            found[count] = value
            count += 1
            if count == 3:
                break
    return count


def tally_columns(const number[:, :] matrix, const Py_ssize_t[:] columns, const Py_ssize_t[:] rows,
                  double missing, double low, double high):
    """For each of those columns, in those rows (None for all) and where it is not missing: its
    commonest value, and how many distinct values lie outside [low, high], up to three.
    """
    cdef Py_ssize_t i, j, column, n = matrix.shape[0] if rows is None else rows.shape[0]
    cdef int bits = int(2 * n + 1).bit_length()
    commonest_array, odd_array = np.empty(len(columns)), np.empty(len(columns), np.int32)
    cdef double[::1] commonest = commonest_array, values = np.empty(n + 1)
    cdef int32_t[::1] odd = odd_array, table = np.empty(1 << bits, np.int32)
    cdef int32_t[::1] waiting = np.empty(n + 1, np.int32), counts = np.empty(n + 1, np.int32)
    cdef int32_t present
    cdef double value, least
    with nogil:
        for j in range(columns.shape[0]):
            column, present, least = columns[j], 0, INFINITY
            for i in range(n):
                value = matrix[i if rows is None else rows[i], column] + 0.0  # so that -0 is 0
                if value != missing and abs(value) < INFINITY:
                    values[present], present, least = value, present + 1, min(least, value)
            commonest[j] = commonest_of(&values[0], present, least, bits, &table[0], &waiting[0],
                                        &counts[0])
            odd[j] = count_outside(&values[0], present, low, high)
    return commonest_array, odd_array
