/* A linear program: its basis and ranges, a copy with a cutoff, and a conflict with its repair.
 * The argument names a file to write the problem to. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "logqp.h"

#define CHECK(condition) \
    if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, logqp_last_error()), exit(1)

static void count_line(const char *line, void *count) { *(int *)count += line[0] != 0; }

int main(int argc, char **argv) {
    /* Maximize 5x + 4y + 1 subject to 6x + 4y <= 24, x + 2y <= 6 and x, y >= 0. */
    const size_t starts[] = {0, 2, 4}, rows[] = {0, 1, 0, 1};
    const double values[] = {6, 1, 4, 2}, q[] = {5, 4}, u[] = {24, 6}, zeros[] = {0, 0};
    const logqp_csc A = {2, 2, starts, rows, values};
    logqp_solver *solver, *child;
    int lines = 0, columns[2], sides[2], status, irreducible;
    CHECK(!logqp_setup(&solver, 2, NULL, q, &A, NULL, u, zeros, NULL, "ranging=true warm_start=true"));
    CHECK(!logqp_set_objective(solver, 1, 1) && !logqp_set_log(solver, count_line, &lines));
    CHECK(!logqp_solve(solver) && logqp_objective(solver) == 22 && lines > 0);
    CHECK(logqp_x(solver)[0] == 3 && logqp_row_activity(solver)[1] == 6);
    CHECK(!logqp_basis(solver, columns, sides) && columns[0] == LOGQP_BASIC && sides[0] == LOGQP_UPPER);
    double costs[4];
    CHECK(!logqp_ranging(solver, costs, NULL, NULL, NULL, NULL) && fabs(costs[1] - 6) < 1e-12);
    CHECK(argc < 2 || !logqp_write(solver, argv[1]));

    /* With y <= 1 the optimum falls to 21.67. */
    const double ub[] = {INFINITY, 1};
    CHECK(!logqp_copy(&child, solver) && !logqp_set(child, "cutoff=21.9"));
    CHECK(!logqp_update(child, NULL, NULL, NULL, NULL, NULL, NULL, ub) && !logqp_solve(child));
    CHECK(logqp_status(child) == LOGQP_CUTOFF && logqp_bound(child) <= 21.9);
    logqp_free(child);

    /* y >= 4 conflicts with the second row, and the least repair is y >= 3. */
    double lb[] = {0, 4}, hard[] = {INFINITY, 1}, change;
    CHECK(!logqp_update(solver, NULL, NULL, NULL, NULL, NULL, lb, NULL));
    CHECK(!logqp_explain(solver, &status, &irreducible, sides, columns, NULL));
    CHECK(status == LOGQP_PRIMAL_INFEASIBLE && irreducible && sides[0] == 0 && sides[1] == LOGQP_UPPER);
    CHECK(!logqp_repair(solver, NULL, hard, 0, &status, &change, NULL, NULL, lb, NULL));
    CHECK(status == LOGQP_OPTIMAL && fabs(change - 1) < 1e-4 && fabs(lb[1] - 3) < 1e-4);
    logqp_free(solver);
    return 0;
}
