/* An update and a re-solve allocate nothing. Link statically, with --wrap for each of the three functions below. */
#include <stdio.h>

#include "logqp.h"

static size_t allocations;
void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
void *__wrap_malloc(size_t size) { return allocations++, __real_malloc(size); }
void *__wrap_calloc(size_t count, size_t size) { return allocations++, __real_calloc(count, size); }
void *__wrap_realloc(void *old, size_t size) { return allocations++, __real_realloc(old, size); }

enum { N = 300 };

int main(void) {
    /* Neighbours add up to at least 1. */
    static size_t diagonal[N + 1], starts[N + 1], rows[2 * N];
    static double weights[N], values[2 * N], q[N], l[N];
    for (size_t j = 0; j < N; j++) {
        diagonal[j + 1] = j + 1, starts[j + 1] = 2 * j + 2;
        rows[2 * j] = (j + 1) % N, rows[2 * j + 1] = j;
        weights[j] = values[2 * j] = values[2 * j + 1] = l[j] = 1;
    }
    const logqp_csc P = {N, N, diagonal, diagonal, weights}, A = {N, N, starts, rows, values};
    logqp_solver *solver;
    if (logqp_setup(&solver, N, &P, q, &A, l, NULL, NULL, NULL, "warm_start=true") || logqp_solve(solver)) return 1;
    if (allocations == 0) return 2;
    for (size_t step = 0; step < 6; step++) {
        allocations = 0;
        weights[step] = values[3 * step] = q[5 * step] = 2;
        int failed = step % 2 ? logqp_update(solver, &P, q, &A, l, NULL, NULL, NULL)
                              : logqp_update_values(solver, weights, values);
        if (failed || logqp_solve(solver) || logqp_status(solver) != LOGQP_OPTIMAL || allocations > 0)
            return fprintf(stderr, "step %zu: %zu allocations\n", step, allocations), 3;
    }
    logqp_free(solver);
    return 0;
}
