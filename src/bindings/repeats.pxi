# Find the repeated rows and values of a matrix, by Fibonacci hashing into open-addressed tables.

# 2^64 over the golden ratio.
cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15

ctypedef fused number:
    int8_t
    float
    double


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    # A small integer's double differs in its high bits only, so those are folded down.
    return (state ^ word ^ word >> 32) * GOLDEN_RATIO


cdef Py_ssize_t number_rows(const Source* source, const double* offset, Py_ssize_t n,
                            Py_ssize_t limit, int32_t* numbers, Py_ssize_t* firsts,
                            int32_t* table) noexcept nogil:
    """Compare the rows bit by bit, and return how many differ. It stops beyond the `limit`.

    `table` has room for 4 `limit` slots, each for a number plus one.
    """
    cdef const uint64_t* words = <const uint64_t*>source.values
    cdef const uint64_t* extra = <const uint64_t*>offset
    cdef Py_ssize_t down = source.row_stride, across = source.column_stride, k = source.columns
    cdef Py_ssize_t i, j, first, count = 0
    cdef uint64_t slot, difference
    cdef int bits = 1
    while 1 << bits < 2 * limit:
        bits += 1
    memset(table, 0, sizeof(int32_t) << bits)
    for i in range(n):
        slot = mix(0, extra[i]) if extra else 0
        for j in range(k):
            slot = mix(slot ^ slot >> 29, words[i * down + j * across])
        slot >>= 64 - bits
        while table[slot]:
            first = firsts[table[slot] - 1]
            difference = extra[i] ^ extra[first] if extra else 0
            for j in range(k):
                difference |= words[i * down + j * across] ^ words[first * down + j * across]
            if not difference:
                break
            slot = (slot + 1) & ((<uint64_t>1 << bits) - 1)
        else:
            if count == limit:
                return limit + 1
            firsts[count], count = i, count + 1
            table[slot] = <int32_t>count
        numbers[i] = table[slot] - 1
    return count


def merge_rows(cnp.ndarray matrix, y, weights, offset, Py_ssize_t limit):
    """Each row's number among the distinct rows of the matrix and offset; and for each of those,
    its first row, its share of events and its weight. None if there are over `limit`.
    """
    cdef Source source = source_of(matrix, len(y), False), few = source
    cdef cnp.npy_intp i, n = len(y), step = max(<Py_ssize_t>sqrt(n) // 2, 1), count = n // step
    cdef const double* own_y = doubles(y, n)
    cdef const double* own_weights = doubles(weights, n)
    cdef const double* own_offset = doubles(offset, n)
    cdef cnp.ndarray rows = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INT32, 0)
    cdef cnp.ndarray firsts = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INTP, 0)
    cdef cnp.ndarray table = new_vector(2 * max(limit, count) + 1, NULL)
    cdef int32_t* row = <int32_t*>data_of(rows)
    cdef Py_ssize_t* first = <Py_ssize_t*>data_of(firsts)
    cdef int32_t* slots = <int32_t*>data_of(table)
    # Among m rows drawn from d kinds, about m^2 / 2d repeat: here 8 or more if d is below n / 4.
    few.row_stride *= step
    if number_rows(&few, NULL, count, count, row, first, slots) > count - LEAST_REPEATS:
        return None
    with nogil:
        count = number_rows(&source, own_offset, n, limit, row, first, slots)
    if count > limit:
        return None
    shares, totals = np.zeros(count), np.zeros(count)
    cdef double* share = data_of(shares)
    cdef double* total = data_of(totals)
    for i in range(n):
        total[row[i]] += own_weights[i] if own_weights else 1
        share[row[i]] += own_weights[i] * own_y[i] if own_weights else own_y[i]
    for i in range(count):
        share[i] /= total[i] or 1
    return rows, firsts[:count], shares, totals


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
