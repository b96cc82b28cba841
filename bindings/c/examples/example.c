/* Sets up, solves, updates and solves again, checking each answer. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "logqp.h"

#define CHECK(condition)                                                                    \
    do {                                                                                    \
        if (!(condition)) {                                                                 \
            fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, logqp_last_error()); \
            exit(1);                                                                        \
        }                                                                                   \
    } while (0)

static void solve_and_expect(logqp_solver *solver, double x0, double x1) {
    CHECK(logqp_solve(solver) == LOGQP_OK && logqp_status(solver) == LOGQP_OPTIMAL);
    const double *x = logqp_x(solver);
    printf("%s: x = (%.4f, %.4f), objective %.4f, %zu factorizations\n", logqp_status_name(solver),
           x[0], x[1], logqp_objective(solver), logqp_iterations(solver));
    CHECK(fabs(x[0] - x0) < 1e-6 && fabs(x[1] - x1) < 1e-6);
}

int main(int argc, char **argv) {
    /* Minimize x0^2 + x1^2 + q'x subject to x0 + x1 >= 2 and x >= 0. */
    const size_t col_ptr[] = {0, 1, 2}, diagonal[] = {0, 1}, first_row[] = {0, 0};
    const double twos[] = {2, 2}, ones[] = {1, 1}, zeros[] = {0, 0}, l[] = {2};
    const logqp_csc P = {2, 2, col_ptr, diagonal, twos}, A = {1, 2, col_ptr, first_row, ones};

    logqp_solver *solver;
    const char *settings = argc > 1 ? argv[1] : "eps_abs=1e-9";
    CHECK(logqp_setup(&solver, 2, &P, zeros, &A, l, NULL, zeros, NULL, settings) == LOGQP_OK);
    solve_and_expect(solver, 1, 1);
    CHECK(fabs(logqp_y(solver)[0] + 2) < 1e-6);

    const double q[] = {2, 0};
    CHECK(logqp_warm_start(solver, logqp_x(solver), logqp_y(solver), logqp_z(solver)) == LOGQP_OK);
    CHECK(logqp_update(solver, NULL, q, NULL, NULL, NULL, NULL, NULL) == LOGQP_OK);
    solve_and_expect(solver, 0.5, 1.5);

    /* A refused call names its cause and changes nothing. */
    const double bad_q[] = {0, NAN};
    CHECK(logqp_update(solver, NULL, bad_q, NULL, NULL, NULL, NULL, NULL) == LOGQP_ERROR_INPUT);
    CHECK(strstr(logqp_last_error(), "q[1]"));
    CHECK(logqp_set(solver, "eps_abs=-1") == LOGQP_ERROR_INPUT);
    CHECK(logqp_solve(NULL) == LOGQP_ERROR_INPUT && logqp_x(NULL) == NULL);
    solve_and_expect(solver, 0.5, 1.5);

    /* The cut x1 <= 1, and a third variable that helps with the first row. Then both go again. */
    const double cut[] = {0, 1}, helps[] = {1, 0};
    const logqp_matrix row = {LOGQP_ROW_MAJOR, 1, 2, cut, NULL, NULL};
    const logqp_matrix column = {LOGQP_ROW_MAJOR, 2, 1, helps, NULL, NULL};
    const size_t second = 1, third = 2;
    CHECK(logqp_add_rows(solver, &row, NULL, ones) == LOGQP_OK);
    solve_and_expect(solver, 1, 1);
    CHECK(logqp_add_columns(solver, 1, NULL, NULL, &column, zeros, helps) == LOGQP_OK);
    CHECK(logqp_set(solver, "polish=on") == LOGQP_OK && logqp_x(solver)[2] == 0);
    solve_and_expect(solver, 0, 1);
    CHECK(logqp_remove_rows(solver, 1, &third) == LOGQP_ERROR_INPUT);
    CHECK(logqp_remove_rows(solver, 1, NULL) == LOGQP_ERROR_INPUT);
    CHECK(logqp_remove_rows(solver, 1, &second) == LOGQP_OK);
    CHECK(logqp_remove_columns(solver, 1, &third) == LOGQP_OK);
    solve_and_expect(solver, 0.5, 1.5);

    const double ub[] = {0.5, 0.5};
    CHECK(logqp_update(solver, NULL, NULL, NULL, NULL, NULL, NULL, ub) == LOGQP_OK);
    CHECK(logqp_solve(solver) == LOGQP_OK && logqp_status(solver) == LOGQP_PRIMAL_INFEASIBLE);
    logqp_free(solver);

    CHECK(logqp_setup(&solver, 3, &P, NULL, NULL, NULL, NULL, NULL, NULL, NULL) == LOGQP_ERROR_INPUT);
    CHECK(solver == NULL);
    return 0;
}
