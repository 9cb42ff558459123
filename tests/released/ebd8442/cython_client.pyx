"""A compiled client of firthc. Build it with: cythonize -i cython_client.pyx"""

from firthc cimport cython_api as firthc

import numpy as np


def first_slopes(matrix, outcome_rows):
    """For each row of outcomes: the first slope's estimate, standard error, p-value and 95% limits,
    which are NaN on failure; the fit's status; and whether the likelihood is rugged.
    """
    # firthc counts strides in doubles, so an array whose strides are not whole doubles is copied.
    cdef const double[:, :] X = np.require(matrix, np.float64, "A")
    cdef const double[:, ::1] outcomes = np.require(outcome_rows, np.float64, "AC")
    cdef Py_ssize_t i, n = X.shape[0]
    cdef int p = X.shape[1]
    if outcomes.shape[1] != n or not (n and p):
        raise ValueError("X needs a column, and a row for each entry of an outcome.")
    cdef double[:, ::1] out = np.empty((outcomes.shape[0], 7))
    cdef double[::1] params = np.empty(p + 1), bse = np.empty(p + 1)
    cdef Py_ssize_t row_stride = X.strides[0] // 8, column_stride = X.strides[1] // 8
    cdef void* workspace = firthc.workspace_new(n, p)
    if workspace == NULL:
        raise MemoryError
    with nogil:
        for i in range(outcomes.shape[0]):
            out[i, 5] = firthc.search_fit(workspace, &X[0, 0], n, p, row_stride, column_stride,
                                          &outcomes[i, 0], NULL, NULL, True, 0.5, &params[0],
                                          &bse[0], NULL)
            out[i, 0], out[i, 1], out[i, 6] = params[1], bse[1], firthc.rugged(workspace)
            firthc.search_test(workspace, 1, 0, NULL, &out[i, 2])
            firthc.search_limit(workspace, 1, 0.05, -1, &out[i, 3])
            firthc.search_limit(workspace, 1, 0.05, 1, &out[i, 4])
        firthc.workspace_free(workspace)
    return np.asarray(out)
