from firthc._core.tiles cimport Rows as RowsData


cdef class Rows:
    cdef RowsData data
    cdef readonly object columns, rough_tiles, y, weights, offset
