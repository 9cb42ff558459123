"""Products, factorisations and sweeps. linalg.pxd is the interface. This chooses the kernels."""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrmm
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dtrtri

from firthc._core.blas_integer cimport blas_int
from firthc._core.kernels cimport (
    MAX_LANES, MAX_THREADS, PANEL, STRIP, TILE, allocate_aligned, enter_blas, free_aligned,
    leave_blas, monotonic_seconds, prefetch, run_tasks, usable_kernels,
)

import os

include "thresholds.pxi"
include "matrices.pxi"
include "sparse.pxi"
include "tiles.pxi"
include "sweep.pxi"


cdef bint reserve(Arena* arena) noexcept nogil:
    """Allocate as much as has been taken, and begin again. False if memory has run out."""
    arena.memory = <double*>allocate_aligned(arena.used * sizeof(double))
    arena.used = 0
    return arena.memory != NULL


cdef void release(Arena* arena) noexcept nogil:
    free_aligned(arena.memory)


def instruction_sets():
    """The names of the kernels that this processor can run, best first."""
    names = []
    while usable_kernels(len(names)):
        names.append(usable_kernels(len(names)).name.decode())
    return names


def instruction_set():
    """The name of the kernels in use."""
    return kernels.name.decode()


def widest_without_blas():
    """The most columns that the kernels in use take on."""
    return kernels.widest


def use_instruction_set(name):
    """Choose the kernels. Not to be called while any workspace exists."""
    global kernels
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"FIRTHC_KERNELS is {name!r}, but this processor can run only {names}.")
    kernels = usable_kernels(names.index(name))


use_instruction_set(os.environ.get("FIRTHC_KERNELS") or instruction_sets()[0])
