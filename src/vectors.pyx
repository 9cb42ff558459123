"""Summaries of one float64 vector, each in far less time than the NumPy calls it stands for."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN

from firthc._core.arrays cimport doubles

cnp.import_array()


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
