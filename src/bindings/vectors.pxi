# Summaries of one float64 vector, each in far less time than the NumPy calls that it stands for.

def total(values):
    cdef Py_ssize_t tile, i, n = len(values)
    cdef const double* data = doubles(values, n)
    cdef double result = 0
    for tile in range(n // TILE):
        result += kernels.doubles.total(TILE, data + tile * TILE)
    for i in range(n - n % TILE, n):
        result += data[i]
    return result


def copy_if_shares(cnp.ndarray values):
    """A float64 copy of a vector, or None unless all of it lies in [0, 1].

    It keeps the GIL: for so short a job, regaining that costs threads more than they gain.
    """
    cdef cnp.ndarray source = cnp.PyArray_FROM_OTF(
        values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)
    cdef Py_ssize_t i, n = len(source)
    cdef const double* data = data_of(source)
    cdef double outside = 0
    for i in range(n):
        outside = outside if (data[i] >= 0) & (data[i] <= 1) else 1
    if outside:
        return None
    return new_vector(n, data)


def column_moments(columns, weights):
    """For each row of `columns`, over its entries that have weight: the least and the greatest; and
    with u = (entry - least) / (greatest - least), the weighted mean of u, the weighted sum of its
    squares about that, and the largest u (1 - u).
    """
    cdef Py_ssize_t i, j, k = columns.shape[0], n = columns.shape[1]
    cdef const double* data = doubles(columns, k * n)
    cdef const double* w = doubles(weights, n)
    cdef cnp.ndarray result = new_matrix(5, k, NULL)
    cdef double* out = data_of(result)
    cdef double low, high, mean, scale, inside, u, share, first, second, total, centre
    for j in range(k):
        low, high = INFINITY, -INFINITY
        for i in range(n):
            # Rarely true, so the processor runs ahead rather than wait on a chain of comparisons.
            if not low <= data[i] <= high and (not w or w[i]):
                low, high = min(low, data[i]), max(high, data[i])
        scale = 1 / (high - low) if high > low else 0
        # The entries are centred on a typical one already, so squares about it lose few digits.
        centre = min(max(low, 0.0), high)
        first = second = total = inside = 0
        for i in range(n):
            share = w[i] if w else 1
            u = (data[i] - centre) * scale if share else 0
            total, first, second = total + share, first + share * u, second + share * u * u
            if share:
                inside = max(inside, (data[i] - low) * scale * ((high - data[i]) * scale))
        mean = first / total
        out[j], out[k + j], out[2 * k + j] = low, high, mean + (centre - low) * scale
        out[3 * k + j], out[4 * k + j] = max(second - first * mean, 0.0), inside
        data += n
    return result


def upper_tails(statistics):
    """Of chi-squared with one degree of freedom, as a read-only array."""
    cdef Py_ssize_t i, n = len(statistics)
    cdef const double* data = doubles(statistics, n)
    cdef cnp.ndarray result = new_vector(n, NULL)
    for i in range(n):
        data_of(result)[i] = erfc(sqrt(data[i] / 2))
    return frozen(result)


def on_both_sides(contrasts):
    """Each row twice, and for each of those the side of its limit, -1 or 1."""
    cdef Py_ssize_t i, k = contrasts.shape[1], count = len(contrasts)
    cdef cnp.ndarray source = cnp.PyArray_GETCONTIGUOUS(contrasts)
    cdef const double* data = doubles(source, count * k)
    cdef cnp.ndarray rows = new_matrix(2 * count, k, NULL), sides = new_vector(2 * count, NULL)
    for i in range(2 * count):
        copy(data + i // 2 * k, k, data_of(rows) + i * k)
        data_of(sides)[i] = 1 if i % 2 else -1
    return rows, sides
