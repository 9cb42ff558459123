from firthc._core.worker cimport Worker


# A point of the compressed model.
cdef struct Lone:
    double beta
    double information
    double bend         # its penalty's curvature


# Its highest maximum, and then the starts that could lead to a higher one in the full model.
cdef struct Starts:
    Lone[3] lone
    int count
    bint are_all        # whether a transect has ruled out any others


cdef void find_starts(Worker* worker, Starts* starts) noexcept nogil
cdef bint foresees(const Starts* starts, double beta) noexcept nogil
