# Read an exposure as its carriers, so that all later work follows their number.

ctypedef fused number:
    int8_t
    float
    double


cdef inline bint is_missing(const Column* column, double value) noexcept nogil:
    return value == column.missing_value or not isfinite(value)


cdef inline number missing_code(const Column* column, number otherwise) noexcept nogil:
    """In the column's own type, where it is compared fastest, if that can hold it."""
    cdef double code = column.missing_value
    if (number is not int8_t or -128 <= code <= 127) and <number>code == code:
        return <number>code
    return otherwise


cdef number usual_value(const number* data, const Column* column) noexcept nogil:
    """By Boyer and Moore's vote: the value of most of a few rows, or else one of their values."""
    cdef Py_ssize_t i = 0, step = column.length // VOTERS + 1
    cdef number value, leader = 0
    cdef int lead = 0
    cdef bint found = False
    while i < column.length:
        value = data[i * column.stride]
        if is_missing(column, value) or column.places and column.places[i] < 0:
            i += 1
            continue
        if lead == 0:
            leader, found = value, True
        lead += 1 if value == leader else -1
        i += step
    return leader if found or column.missing_value else 1


cdef Py_ssize_t unusual_entries(const number* data, const Column* column, number usual,
                                int8_t* differs, int32_t* out) noexcept nogil:
    cdef Py_ssize_t i, length = column.length, stride = column.stride
    if number is int8_t:
        if stride == 1:
            return kernels.unusual_rows(length, data, usual, out)
    if stride == 1:  # apart, so that it is vectorised
        for i in range(length):
            differs[i] = data[i] != usual
    else:
        for i in range(length):
            differs[i] = data[i * stride] != usual
    return kernels.unusual_rows(length, differs, False, out)


cdef inline int kind_of(double value, double commonest) noexcept nogil:
    return (value > 0.5) + (value >= 1.5) if isnan(commonest) else value != commonest


cdef double list_carriers(const number* data, const Column* column, number usual, int32_t* missing,
                          SparseColumn* out) noexcept nogil:
    """Returns how many of them are zero."""
    cdef Column own = column[0]  # which the compiler can keep in registers
    cdef Py_ssize_t m, row, count = 0, n_missing = 0
    cdef int32_t* rows = out.rows
    cdef number* values = <number*>out.values
    cdef number value, code = missing_code(column, usual)  # no carrier has the usual value
    for m in range(unusual_entries(data, column, usual, <int8_t*>missing, rows)):
        value, row = data[rows[m] * own.stride], own.people[rows[m]] if own.people else rows[m]
        row = own.places[row] if own.places else row
        if row < 0:
            continue
        if value == code or (number is not int8_t and not isfinite(value)):
            missing[n_missing], n_missing = row, n_missing + 1
        else:
            rows[count], values[count], count = row, value, count + 1
    memcpy(rows + count, missing, n_missing * sizeof(int32_t))

    cdef double[7] found
    kernels.tally(count, values, sizeof(number), usual, own.commonest, found)
    out.count, out.n_missing, out.usual, out.commonest = count, n_missing, usual, own.commonest
    out.tally.total, out.tally.squares, out.scale = found[0], found[1], unit_scale(found[2])
    if isnan(own.commonest):
        out.tally.rows = [count - found[4], found[4] - found[5], found[5]]
    else:
        out.tally.rows = [found[6], count - found[6], 0]
    return found[3]


cdef void read(const number* data, const Column* column, int32_t* work,
               SparseColumn* out) noexcept nogil:
    """Zero is the usual value wherever most rows have it, however the column is stored."""
    cdef number usual = <number>column.rest if column.people else usual_value(data, column)
    cdef double zeros = list_carriers(data, column, usual, work, out)
    if zeros > column.n - out.count - out.n_missing and not column.people:
        list_carriers(data, column, <number>0, work, out)


cdef void read_column(const Column* column, int32_t* work, SparseColumn* out) noexcept nogil:
    """`work` and the arrays of `out` have room for every entry, and the kernels' SLACK."""
    out.storage = column.storage
    if column.storage == INT8:
        read(<const int8_t*>column.data, column, work, out)
    elif column.storage == FLOAT32:
        read(<const float*>column.data, column, work, out)
    else:
        read(<const double*>column.data, column, work, out)
