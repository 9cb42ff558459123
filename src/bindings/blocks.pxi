# Exposures as sparse columns, for scans.

cdef dict STORAGES = {cnp.NPY_INT8: INT8, cnp.NPY_FLOAT: FLOAT32, cnp.NPY_DOUBLE: FLOAT64}


cdef const int32_t* indices(cnp.ndarray array, Py_ssize_t size, Py_ssize_t low,
                            Py_ssize_t high) except? NULL:
    """The data of that many 32-bit integers, which are from `low` and below `high`."""
    cdef const int32_t* data = <const int32_t*>cnp.PyArray_DATA(array)
    cdef Py_ssize_t i
    cdef bint outside = False
    if not (cnp.PyArray_ISINTEGER(array) and cnp.PyArray_ITEMSIZE(array) == 4
            and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_SIZE(array) == size):
        raise TypeError(f"expected a contiguous array of {size} 32-bit integers")
    for i in range(size):
        outside |= (data[i] < low) | (data[i] >= high)
    if outside:
        raise IndexError("a row is out of range")
    return data


cdef class Block:
    """Up to `most` exposures of so many `people`. It is full at `room` carriers and missing rows.

    `places` has each person's row among the n that are used, or -1; or is None if all are.
    """

    cdef Column template
    cdef SparseColumn* columns
    cdef Py_ssize_t count, most, used, room
    cdef Py_ssize_t stored  # the doubles that the values take up
    cdef int32_t* rows
    cdef int32_t* work
    cdef double* values
    cdef Workspace memory
    cdef object places
    cdef readonly Py_ssize_t people, n

    def __init__(self, Py_ssize_t people, places, Py_ssize_t n, Py_ssize_t most, Py_ssize_t room):
        if not (0 < n <= people < 2**31 - 1 and (places is not None or n == people)):
            raise ValueError(f"A scan cannot use {n:,} of {people:,} people.")
        self.people, self.places, self.n, self.most, self.room = people, places, n, most, room
        self.template.n = n
        if places is not None:
            self.template.places = indices(places, people, -1, n)
        self.memory = new_workspace()
        while self.memory.lay_out():
            self.columns = <SparseColumn*>take_bytes(&self.memory.arena,
                                                     most * sizeof(SparseColumn))
            self.work = <int32_t*>take(&self.memory.arena, people // 2 + 1)
            self.rows = <int32_t*>take(&self.memory.arena, (room + people) // 2 + 1)
            self.values = take(&self.memory.arena, room + people)

    def __len__(self):
        return self.count

    @property
    def is_full(self):
        return self.count == self.most or self.used > self.room

    def clear(self):
        self.count = self.used = self.stored = 0

    def add(self, cnp.ndarray values not None, people, double rest, double missing_value,
            double commonest):
        """One more exposure, with arguments as in a Column of scan.pxd."""
        cdef Column column = self.template
        cdef SparseColumn* out = self.columns + self.count
        storage = STORAGES.get(cnp.PyArray_TYPE(values))
        if storage is None or not cnp.PyArray_ISBEHAVED_RO(values) or values.ndim != 1:
            raise TypeError("expected a vector of int8, float32 or float64")
        column.length = values.shape[0]
        if (self.is_full or column.length > self.people
                or (people is None and column.length < self.people)):
            raise IndexError("the exposure does not fit the block")
        column.data, column.storage, column.rest = cnp.PyArray_DATA(values), storage, rest
        column.stride = values.strides[0] // cnp.PyArray_ITEMSIZE(values)
        if people is not None:
            column.people = indices(people, column.length, 0, self.people)
        column.missing_value, column.commonest = missing_value, commonest
        out.rows, out.values = self.rows + self.used, <char*>(self.values + self.stored)
        if column.length < LONG_COLUMN:
            read_column(&column, self.work, out)
        else:
            with nogil:
                read_column(&column, self.work, out)
        self.count, self.used = self.count + 1, self.used + out.count + out.n_missing
        self.stored += (out.count * <int>out.storage + 7) // 8

    def column(self, Py_ssize_t j):
        """Its values, with NaN where it is missing; their rows; the rest's value; its commonest."""
        if not 0 <= j < self.count:
            raise IndexError(j)
        cdef const SparseColumn* column = self.columns + j
        cdef cnp.ndarray values = np.full(column.count + column.n_missing, NAN)
        cdef cnp.ndarray rows = np.empty(len(values), np.int32)
        kernels.standardise(column.count, column.values, column.storage, 0, 1, data_of(values))
        memcpy(cnp.PyArray_DATA(rows), column.rows, len(values) * sizeof(int32_t))
        return values, rows, column.usual, column.commonest

    def checksums(self):
        """Of each exposure, as whole numbers below 2^52. Folders keep them, so they may not change.

        It is the sum over the rows of scrambled(row + 1) * scrambled(the bits of its value).
        """
        cdef cnp.ndarray out = new_vector(self.count, NULL)
        cdef const SparseColumn* column
        cdef double* sums = data_of(out)
        cdef uint64_t total, usual, every = 0
        cdef Py_ssize_t j, m
        with nogil:
            for m in range(self.n):
                every += scrambled(m + 1)
            for j in range(self.count):
                column = self.columns + j
                usual = scrambled_value(column.usual)
                total = every * usual
                for m in range(column.count + column.n_missing):
                    total += scrambled(column.rows[m] + 1) * (
                        (scrambled_value(value_of(column, m)) if m < column.count else 1) - usual)
                sums[j] = total >> 12
        return out


cdef inline uint64_t scrambled(uint64_t bits) noexcept nogil:
    bits = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15ULL
    return bits ^ bits >> 29


cdef inline uint64_t scrambled_value(double value) noexcept nogil:
    cdef uint64_t bits = 0
    if value:
        memcpy(&bits, &value, sizeof(bits))
    return scrambled(bits)
