from firthc._core.native cimport Arena

cdef enum Storage:
    INT8
    FLOAT32
    FLOAT64


# One exposure as the caller stores it, of which a model may use only some rows.
cdef struct Column:
    const void* data
    Storage storage
    Py_ssize_t stride           # in entries
    Py_ssize_t n
    const Py_ssize_t* places    # each row's among those used, or -1; NULL if all are used
    double missing_value
    double commonest            # NaN for a dosage, whose commonest value is found after rounding


# The exposure as (g - its usual value) * scale. It is zero but for the carriers.
cdef struct Carriers:
    Py_ssize_t count
    Py_ssize_t* rows
    double* values
    double scale
    double mean_size            # of those values, over all the rows where it is not missing
    Py_ssize_t n_missing
    Py_ssize_t* missing

    # Of the rows where it is not missing, for the table.
    double n
    double n_events
    double mean
    double n_uncommon
    double n_uncommon_events


cdef void lay_out_carriers(Carriers* carriers, Arena* arena, Py_ssize_t n) noexcept nogil
cdef void find_carriers(Carriers* carriers, const Column* column, const double* y, Py_ssize_t n,
                        double n_events) noexcept nogil
cdef bint is_discrete(const Carriers* carriers) noexcept nogil
