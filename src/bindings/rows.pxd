from firthc._core.sweep cimport Rows as RowsData


cdef class Rows:
    cdef RowsData data
    cdef readonly object tiles, y, weights, offset
