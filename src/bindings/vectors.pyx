"""Summaries of one float64 vector, each in far less time than the NumPy calls it stands for."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN

from firthc._core.arrays cimport data_of, doubles, new_vector
from firthc._core.linalg cimport kernels
from firthc._core.native cimport TILE

cnp.import_array()


def total(values):
    cdef Py_ssize_t tile, i, n = len(values)
    cdef const double* data = doubles(values, n)
    cdef double result = 0
    for tile in range(n // TILE):
        result += kernels.exact.total(TILE, data + tile * TILE)
    for i in range(n - n % TILE, n):
        result += data[i]
    return result


def value_range(values):
    """The least and the greatest value, or NaNs if one is not finite."""
    cdef Py_ssize_t i, n = len(values)
    cdef const double* data = doubles(values, n)
    cdef double low = INFINITY, high = -INFINITY
    cdef bint finite = True
    for i in range(n):
        # Rarely true, so the processor runs ahead rather than wait on a chain of comparisons.
        if not low <= data[i] <= high:
            low, high = min(low, data[i]), max(high, data[i])
            finite &= abs(data[i]) < INFINITY
    if not finite:
        low = high = NAN
    return low, high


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


def unit_moments(values, weights, double low, double high):
    """With u = (values - low) / (high - low): the sums of w u and of w (u - its mean)^2, and the
    largest u (1 - u).
    """
    cdef Py_ssize_t i, n = len(values)
    cdef const double* data = doubles(values, n)
    cdef const double* w = doubles(weights, n)
    cdef double u, mean, scale = 1 / (high - low), total = 0, weight = 0, squares = 0, inside = 0
    for i in range(n):
        weight += w[i] if w else 1
        total += (w[i] if w else 1) * (data[i] - low) * scale
    mean = total / weight
    for i in range(n):
        u = (data[i] - low) * scale
        squares += (w[i] if w else 1) * (u - mean) * (u - mean)
        inside = max(inside, u * (1 - u))
    return total, squares, inside
