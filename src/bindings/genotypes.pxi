# Unpack the genotypes of one variant from the bytes of a file.

def unpack_bed(const uint8_t[::1] packed, const uint32_t[::1] table, uint32_t[::1] out):
    """Each byte holds four people, and `table` has their four counts for each of its values."""
    cdef Py_ssize_t i
    if len(table) != 256 or len(out) != len(packed):
        raise TypeError("expected a table of every byte, and an entry for each")
    with nogil:
        for i in range(packed.shape[0]):
            out[i] = table[packed[i]]


cdef inline uint64_t read_bits(const uint8_t* data, Py_ssize_t index, int bits) noexcept nogil:
    """The index-th of numbers that have so many bits each, with the lowest bits first."""
    cdef Py_ssize_t byte, first = index * bits
    cdef uint64_t found = 0
    for byte in range(first // 8, (first + bits + 7) // 8):
        found |= <uint64_t>data[byte] << 8 * (byte - first // 8)
    return found >> first % 8 & (<uint64_t>1 << bits) - 1


cdef void unpack_usual(const uint8_t* ploidies, const uint8_t* data, Py_ssize_t n, bint is_phased,
                       float* out) noexcept nogil:
    """For two alleles, diploid people and 8 bits, in a loop that the compiler can vectorise."""
    cdef Py_ssize_t i
    cdef int weight = 1 if is_phased else 2
    cdef float one = 255
    cdef uint32_t bits
    for i in range(n):
        out[i] = max(2 * 255 - weight * data[2 * i] - data[2 * i + 1], 0) / one
        memcpy(&bits, out + i, sizeof(bits))
        bits |= (ploidies[i] >> 7) * 0x7fc00000U  # NaN if it is missing
        memcpy(out + i, &bits, sizeof(bits))


cdef bint unpack_any(const uint8_t* ploidies, const uint8_t* data, Py_ssize_t stored, Py_ssize_t n,
                     int alleles, bint is_phased, int bits, float* out) noexcept nogil:
    """False if it needs more than the `stored` probabilities."""
    cdef Py_ssize_t i, j, place = 0, unphased = alleles * (alleles + 1) // 2 - 1
    cdef Py_ssize_t[3] sizes = [0, alleles - 1, 2 * (alleles - 1) if is_phased else unphased]
    cdef int64_t first, one = (<int64_t>1 << bits) - 1
    cdef int ploidy
    for i in range(n):
        ploidy = ploidies[i] & 63
        if place + sizes[ploidy] > stored:
            return False
        first = 2 * read_bits(data, place, bits) if sizes[ploidy] else 2 * one
        if ploidy == 2 and is_phased and sizes[1]:
            first = first // 2 + read_bits(data, place + sizes[1], bits)
        elif ploidy == 2:  # the genotypes of alleles 0 and j come in the order 00, 01, 11, 02, ...
            for j in range(1, alleles):
                first += read_bits(data, place + j * (j + 1) // 2, bits)
        out[i] = NAN if ploidies[i] > 127 or not ploidy else max(2 * one - first, 0) / <double>one
        place += sizes[ploidy]
    return True


def unpack_bgen(const uint8_t[::1] ploidies, const uint8_t[::1] packed, int alleles, bint is_phased,
                int bits, float[::1] out):
    """The dosage of all the alleles after the first, from the probabilities of BGEN's layout 2.

    A haploid call counts twice. Each person's last probability, or each haplotype's, is not stored.
    """
    cdef Py_ssize_t i, n = len(out), size = len(packed)
    cdef const uint8_t* sets = &ploidies[0]
    cdef uint8_t least = 63, most = 0
    cdef bint is_whole = True
    if len(ploidies) != n or not (1 <= bits <= 32 and 0 < alleles < 2**15):
        raise ValueError("its probabilities have an impossible layout")
    for i in range(n):
        least, most = min(least, <uint8_t>(sets[i] & 63)), max(most, <uint8_t>(sets[i] & 63))
    if most > 2:
        raise ValueError("someone has more than two sets of chromosomes")
    with nogil:
        if least == alleles == 2 and bits == 8 and size >= 2 * n:
            unpack_usual(sets, &packed[0], n, is_phased, &out[0])
        else:
            is_whole = unpack_any(sets, &packed[0], 8 * size // bits, n, alleles, is_phased, bits,
                                  &out[0])
    if not is_whole:
        raise ValueError("its probabilities end too soon")
