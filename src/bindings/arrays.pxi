# NumPy arrays as plain pointers, without the cost of a typed memoryview.

cdef inline double* doubles(object array, Py_ssize_t size) except? NULL:
    """The data of a C-contiguous float64 array of exactly `size` entries. None gives NULL."""
    if array is None:
        return NULL
    cdef cnp.ndarray checked = <cnp.ndarray?>array
    if not (cnp.PyArray_TYPE(checked) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(checked)
            and cnp.PyArray_SIZE(checked) == size):
        raise TypeError(f"expected a contiguous float64 array of {size} entries")
    return <double*>cnp.PyArray_DATA(checked)


cdef inline double* data_of(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray new_vector(cnp.npy_intp size, const double* values):
    """A new array, filled from `values` unless that is NULL."""
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    if values:
        copy(values, size, data_of(array))
    return array


cdef inline cnp.ndarray new_matrix(cnp.npy_intp rows, cnp.npy_intp columns, const double* values):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    if values:
        copy(values, rows * columns, data_of(array))
    return array


cdef inline cnp.ndarray frozen(cnp.ndarray array):
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef inline cnp.ndarray part_of(cnp.ndarray vector, Py_ssize_t first, cnp.npy_intp size):
    """vector[first:first + size], in a third of the time."""
    cdef cnp.ndarray part = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_DOUBLE,
                                                          data_of(vector) + first)
    cnp.set_array_base(part, vector)
    return part


cdef inline cnp.ndarray new_square(int size):
    """With the SLACK that the kernels read beyond a matrix."""
    return np.zeros((size + SLACK, size))[:size]
