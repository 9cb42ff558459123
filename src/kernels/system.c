#define _DEFAULT_SOURCE
#include "system.h"

#include <stdint.h>
#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>
#else
#include <pthread.h>
#include <sys/mman.h>
#include <time.h>
#endif

enum { CACHE_LINE = 64, PAGE = 4096, HUGE_PAGE = 1 << 21 };

/* The fewest buffers that any build of OpenBLAS has is 50. */
enum { MAX_BLAS_CALLERS = 48 };
static int blas_callers;

typedef struct {
    Task task;
    void *context;
    ptrdiff_t count, next;
} Queue;

typedef struct {
    Queue *queue;
    int thread;
} Worker;

static void drain(Queue *queue, int thread) {
    ptrdiff_t index;
    while ((index = __atomic_fetch_add(&queue->next, 1, __ATOMIC_RELAXED)) < queue->count)
        queue->task(queue->context, index, thread);
}

#ifdef _WIN32
typedef HANDLE Thread;

static DWORD WINAPI work(void *worker) {
    drain(((Worker *)worker)->queue, ((Worker *)worker)->thread);
    return 0;
}

static int start(Thread *thread, Worker *worker) {
    return (*thread = CreateThread(NULL, 0, work, worker, 0, NULL)) != NULL;
}

static void join(Thread thread) {
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}

static void pause_briefly(void) { Sleep(1); }
double monotonic_seconds(void) { return GetTickCount64() * 1e-3; }
#else
typedef pthread_t Thread;

static void *work(void *worker) {
    drain(((Worker *)worker)->queue, ((Worker *)worker)->thread);
    return NULL;
}

static int start(Thread *thread, Worker *worker) {
    return pthread_create(thread, NULL, work, worker) == 0;
}

static void join(Thread thread) { pthread_join(thread, NULL); }

static void pause_briefly(void) { nanosleep(&(struct timespec){0, 200000}, NULL); }

static void forget_blas_callers(void) { blas_callers = 0; }
__attribute__((constructor)) static void watch_forks(void) {
    pthread_atfork(NULL, NULL, forget_blas_callers);
}

double monotonic_seconds(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC_COARSE /* which is precise enough, and several times as quick to read */
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return now.tv_sec + now.tv_nsec * 1e-9;
}
#endif

/* glibc's own aligned blocks are too small to serve the same request again, so refits would pile up.
 * This one is cut from a plain block, whose address is kept just before it. */
void *allocate_aligned(size_t bytes) {
    char *block = malloc(bytes + CACHE_LINE);
    if (!block) return NULL;
    void **memory = (void **)(block + CACHE_LINE - (uintptr_t)block % CACHE_LINE);
    memory[-1] = block;
#ifdef MADV_HUGEPAGE
    /* Faulting a large design in by small pages costs more than filling it. */
    size_t skip = PAGE - (uintptr_t)memory % PAGE;
    if (bytes >= 2 * HUGE_PAGE) madvise((char *)memory + skip, bytes - skip, MADV_HUGEPAGE);
#endif
    return memory;
}

void free_aligned(void *memory) { free(memory ? ((void **)memory)[-1] : NULL); }

void leave_blas(void) { __atomic_fetch_sub(&blas_callers, 1, __ATOMIC_RELAXED); }

void enter_blas(void) {
    while (__atomic_fetch_add(&blas_callers, 1, __ATOMIC_RELAXED) >= MAX_BLAS_CALLERS) {
        leave_blas();
        pause_briefly();
    }
}

void run_tasks(Task task, void *context, ptrdiff_t count, int threads) {
    Queue queue = {task, context, count, 0};
    Worker workers[MAX_THREADS];
    Thread handles[MAX_THREADS];
    int running = 1;
    /* If the system refuses a thread, the ones that did start share its work. */
    for (; running < threads && running < count && running < MAX_THREADS; running++) {
        workers[running] = (Worker){&queue, running};
        if (!start(&handles[running], &workers[running])) break;
    }
    drain(&queue, 0);
    while (--running > 0) join(handles[running]);
}
