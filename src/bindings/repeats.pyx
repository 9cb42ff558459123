"""Find the repeated rows and values of a matrix by hashing."""

cimport numpy as cnp
from libc.math cimport NAN, isfinite
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from firthc._core.arrays cimport doubles

import numpy as np

cnp.import_array()

cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15

ctypedef fused number:
    int8_t
    float
    double


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    # A small integer's double differs in its high bits only, so those are folded down.
    state = (state ^ word ^ (word >> 32)) * GOLDEN_RATIO
    return state ^ (state >> 29)


def count_repeats(cnp.ndarray matrix, offset, Py_ssize_t step):
    """Of every `step`th row of a float64 matrix and offset, how many hash as an earlier one."""
    cdef const uint64_t* extra = <const uint64_t*>doubles(offset, len(matrix))
    cdef Py_ssize_t i, j, count = (len(matrix) + step - 1) // step
    cdef uint64_t state
    hashes = set()
    for i in range(count):
        state = mix(0, extra[i * step] if extra else 0)
        for j in range(matrix.shape[1]):
            state = mix(state, (<uint64_t*>cnp.PyArray_GETPTR2(matrix, i * step, j))[0])
        hashes.add(state)
    return count - len(hashes)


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


def tally_columns(const number[:, :] matrix, const Py_ssize_t[::1] columns,
                  const Py_ssize_t[::1] rows, double missing, double low, double high):
    """For each of those columns, in those rows (None for all): its commonest value, or the least if
    several tie; and how many distinct values lie outside [low, high]. Missing values are left out.
    """
    cdef Py_ssize_t n = matrix.shape[0] if rows is None else rows.shape[0]
    cdef int bits = int(2 * n).bit_length()
    commonest_array, odd_array = np.empty(len(columns)), np.empty(len(columns), np.intp)
    cdef double[::1] commonest = commonest_array, distinct = np.empty(n + 1)
    cdef Py_ssize_t[::1] odd = odd_array
    # An open-addressed table of places in `distinct`, which begin at 1.
    cdef int32_t[::1] table = np.empty(1 << bits, np.int32), counts = np.empty(n + 1, np.int32)
    cdef uint64_t slot = 0, mask = table.shape[0] - 1
    cdef Py_ssize_t i, j, place, found, outside, most
    cdef double value, best
    with nogil:
        for j in range(columns.shape[0]):
            memset(&table[0], 0, table.shape[0] * sizeof(int32_t))
            found, outside, most, best = 0, 0, 0, NAN
            for i in range(n):
                value = matrix[i if rows is None else rows[i], columns[j]] + 0.0  # so -0 is 0
                if value == missing or not isfinite(value):
                    continue
                memcpy(&slot, &value, sizeof(double))
                slot = (slot ^ slot >> 32) * GOLDEN_RATIO >> (64 - bits)
                while (place := table[slot]) and distinct[place] != value:
                    slot = (slot + 1) & mask
                if not place:
                    place = found = found + 1
                    table[slot], distinct[place], counts[place] = <int32_t>place, value, 0
                    outside += (value < low) | (value > high)
                counts[place] += 1
                if counts[place] > most or counts[place] == most and value < best:
                    most, best = counts[place], value
            commonest[j], odd[j] = best, outside
    return commonest_array, odd_array
