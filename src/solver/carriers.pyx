"""Read an exposure as the rows that differ from its usual value, and count them."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport int8_t

from firthc._core.design cimport unit_scale
from firthc._core.linalg cimport kernels
from firthc._core.native cimport take

cdef enum:
    VOTERS = 15

# Of the carriers: by kind, which is the rounded dosage or else whether it is not the commonest
# value; and their sum, summed size and largest size about the usual value.
cdef struct Tally:
    double[3] rows
    double[3] events
    double usual, total, size, largest

ctypedef fused number:
    int8_t
    float
    double


cdef void lay_out_carriers(Carriers* carriers, Arena* arena, Py_ssize_t n) noexcept nogil:
    """For columns of up to n rows, used or not."""
    carriers.rows = <Py_ssize_t*>take(arena, n + 1)
    carriers.values = take(arena, n)
    carriers.missing = <Py_ssize_t*>take(arena, n)


cdef inline bint is_missing(const Column* column, double value) noexcept nogil:
    return value == column.missing_value or not isfinite(value)


cdef number usual_value(const number* data, const Column* column) noexcept nogil:
    """The value of the majority of a few rows if there is one, and else one of their values."""
    cdef Py_ssize_t i = 0, step = column.n // VOTERS + 1
    cdef number value, leader = 0
    cdef int lead = 0
    cdef bint found = False
    while i < column.n:
        value = data[i * column.stride]
        if is_missing(column, value) or column.places and column.places[i] < 0:
            i += 1
            continue
        if lead == 0:
            leader, found = value, True
        lead += 1 if value == leader else -1
        i += step
    return leader if found or column.missing_value else 1


cdef Py_ssize_t unusual_rows(const number* data, const Column* column, number usual,
                             Py_ssize_t* rows) noexcept nogil:
    cdef Py_ssize_t i, count = 0, n = column.n, stride = column.stride
    if number is int8_t:
        if stride == 1:
            return kernels.unusual_rows(n, data, usual, rows)
    for i in range(n):
        rows[count] = i
        count += data[i * stride] != usual
    return count


cdef inline int kind_of(double value, double commonest) noexcept nogil:
    return (value > 0.5) + (value >= 1.5) if isnan(commonest) else value != commonest


cdef void read(const number* data, const Column* column, const double* y, Carriers* carriers,
               Tally* tally) noexcept nogil:
    """Leave the carriers unscaled."""
    cdef number usual = usual_value(data, column)
    cdef Py_ssize_t m, place, count = 0, n_missing = 0, ones = 0, twos = 0, stride = column.stride
    cdef Py_ssize_t* rows = carriers.rows
    cdef const Py_ssize_t* places = column.places
    cdef double* values = carriers.values
    cdef double value, missing = column.missing_value, commonest = column.commonest
    cdef double total = 0, size = 0, largest = 0
    cdef double[3] events = [0, 0, 0]
    cdef int kind
    for m in range(unusual_rows(data, column, usual, rows)):
        value = data[rows[m] * stride]
        place = places[rows[m]] if places else rows[m]
        if place < 0:
            continue
        if value == missing or not isfinite(value):
            carriers.missing[n_missing] = place
            n_missing += 1
            continue
        kind = kind_of(value, commonest)
        ones, twos, value = ones + (kind & 1), twos + (kind >> 1), value - usual
        if y[place]:
            events[kind] += y[place]
        total, size, largest = total + value, size + abs(value), max(largest, abs(value))
        rows[count], values[count] = place, value
        count += 1
    carriers.count, carriers.n_missing = count, n_missing
    tally.usual, tally.total, tally.size, tally.largest = usual, total, size, largest
    tally.rows, tally.events = [count - ones - twos, ones, twos], events


cdef void count_uncommon(Carriers* carriers, Tally* tally, double commonest) noexcept nogil:
    cdef int other, kind = kind_of(tally.usual, commonest)
    tally.rows[kind] += carriers.n - carriers.count
    tally.events[kind] += carriers.n_events - (tally.events[0] + tally.events[1] + tally.events[2])
    kind = 0
    for other in range(1, 3 if isnan(commonest) else 1):
        kind = other if tally.rows[other] > tally.rows[kind] else kind
    carriers.n_uncommon = carriers.n - tally.rows[kind]
    carriers.n_uncommon_events = max(carriers.n_events - tally.events[kind], 0.0)


cdef bint is_discrete(const Carriers* carriers) noexcept nogil:
    """Whether it has at most three values."""
    cdef const double* values = carriers.values
    cdef double second = 0
    cdef Py_ssize_t m
    for m in range(carriers.count):
        if values[m] != values[0] and values[m] != second:
            if second:
                return False
            second = values[m]
    return True


cdef void find_carriers(Carriers* carriers, const Column* column, const double* y, Py_ssize_t n,
                        double n_events) noexcept nogil:
    """`y` is the outcome on the n rows that are used, and `n_events` its sum."""
    cdef Tally tally
    cdef Py_ssize_t m
    if column.storage == INT8:
        read(<const int8_t*>column.data, column, y, carriers, &tally)
    elif column.storage == FLOAT32:
        read(<const float*>column.data, column, y, carriers, &tally)
    else:
        read(<const double*>column.data, column, y, carriers, &tally)
    for m in range(carriers.n_missing):
        n_events -= y[carriers.missing[m]]
    carriers.n, carriers.n_events = n - carriers.n_missing, max(n_events, 0.0)
    carriers.mean = tally.usual + tally.total / carriers.n
    count_uncommon(carriers, &tally, column.commonest)
    cdef double scale = unit_scale(tally.largest)
    cdef double* values = carriers.values
    for m in range(carriers.count):
        values[m] *= scale
    carriers.scale, carriers.mean_size = scale, scale * tally.size / carriers.n
