/* What the core needs from the operating system: threads, a clock and aligned memory. */
#ifndef FIRTHC_SYSTEM_H
#define FIRTHC_SYSTEM_H

#include <stddef.h>

enum { MAX_THREADS = 256 };

typedef void (*Task)(void *context, ptrdiff_t index, int thread);

/* Call task(context, index, thread) once for every index below `count`. The caller is thread 0.
 * The other threads live only for this call, so nothing is left to break in a forked child. */
void run_tasks(Task task, void *context, ptrdiff_t count, int threads);

/* Around every call to BLAS or LAPACK. OpenBLAS has a fixed number of buffers, and aborts the process
 * when more threads than that call it at once, so the others wait here. */
void enter_blas(void);
void leave_blas(void);

double monotonic_seconds(void);

/* Uninitialised memory that starts on a cache line, or NULL. */
void *allocate_aligned(size_t bytes);
void free_aligned(void *memory);

#endif
