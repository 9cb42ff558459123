# An exposure's carriers among the rows that have one outcome.

# The exposure as (g - its usual value) * scale, which lies in [-1, 1].
cdef struct Carriers:
    Py_ssize_t count
    Py_ssize_t* rows
    double* values
    double scale
    double mean_size            # of those values, over all the rows where it is not missing
    Py_ssize_t n_missing
    Py_ssize_t* missing
    Counts counts


cdef Carriers new_carriers(Arena* arena, Py_ssize_t n) noexcept nogil:
    return Carriers(0, rows=<Py_ssize_t*>take(arena, n), values=take(arena, n), scale=0,
                    mean_size=0, n_missing=0, missing=<Py_ssize_t*>take(arena, n),
                    counts=Counts(0, 0, 0, 0, 0, 0))


cdef void find_carriers(Carriers* carriers, const SparseColumn* column, const double* weights,
                        Counts counts) noexcept nogil:
    """Those in the rows that have weight."""
    cdef Py_ssize_t* rows = carriers.rows
    cdef double* values = carriers.values
    cdef double value, usual = column.usual, size = 0, largest = 0
    cdef Py_ssize_t i, m, count = 0
    for m in range(column.count):
        i, value = column.rows[m], value_of(column, m) - usual
        if not weights or weights[i]:
            rows[count], values[count], count = i, value, count + 1
            size, largest = size + abs(value), max(largest, abs(value))
    cdef double scale = unit_scale(largest)
    for m in range(count):
        values[m] *= scale
    carriers.count, carriers.scale, carriers.mean_size = count, scale, scale * size / counts.n
    carriers.counts, carriers.n_missing = counts, 0
    for i in column.rows[column.count:column.count + column.n_missing]:
        if not weights or weights[i]:
            carriers.missing[carriers.n_missing] = i
            carriers.n_missing += 1
