/* logqp: a solver for convex quadratic programs,
 *
 *     minimize 1/2 x'Px + q'x   subject to   l <= Ax <= u,   lb <= x <= ub.
 *
 * Every input is copied. A bound of magnitude 1e20 or more is infinite. Different solvers may be
 * used on different threads at once; one solver must be used by one thread at a time.
 */
#ifndef LOGQP_H
#define LOGQP_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* What the functions that can fail return. logqp_last_error() has the cause. */
enum {
    LOGQP_OK = 0,
    LOGQP_ERROR_INPUT = 1,   /* bad data, a bad setting or a null pointer; nothing was changed */
    LOGQP_ERROR_BACKEND = 2, /* the linear algebra is not compiled in, or memory is short */
    LOGQP_ERROR_INTERNAL = 3 /* a bug in logqp; free the solver */
};

/* How a solve ended. Later releases may add values, which all mean "no verdict". */
enum {
    LOGQP_OPTIMAL = 0,
    LOGQP_PRIMAL_INFEASIBLE = 1, /* y and z are a Farkas certificate */
    LOGQP_DUAL_INFEASIBLE = 2,   /* x is a ray */
    LOGQP_NON_CONVEX = 3,
    LOGQP_NO_VERDICT = 4, /* the best point seen; logqp_status_name() says why */
    LOGQP_CUTOFF = 5      /* the bound has passed the setting cutoff */
};

/* Where a column or a row stands in a basis. LOGQP_ZERO is free and not basic. */
enum { LOGQP_BASIC = 0, LOGQP_LOWER = 1, LOGQP_UPPER = 2, LOGQP_ZERO = 3 };

/* A compressed sparse column matrix. Rows may be unsorted, and duplicates are added. */
typedef struct {
    size_t nrows, ncols;
    const size_t *col_ptr;   /* ncols + 1 entries */
    const size_t *row_index; /* col_ptr[ncols] entries */
    const double *values;    /* col_ptr[ncols] entries */
} logqp_csc;

/* The layouts of a logqp_matrix. */
enum {
    LOGQP_CSC_SIZE_T = 0, /* compressed sparse columns with size_t indices */
    LOGQP_CSC_INT32 = 1,  /* the same with int32_t indices, as in Eigen */
    LOGQP_CSC_INT64 = 2,
    LOGQP_ROW_MAJOR = 3, /* dense: nrows * ncols values, and no indices */
    LOGQP_COLUMN_MAJOR = 4
};

/* A matrix in any layout. */
typedef struct {
    int layout;
    size_t nrows, ncols;
    const double *values;
    const void *col_ptr, *row_index;
} logqp_matrix;

/* The state after an iteration. Later releases may add fields at the end. */
typedef struct {
    size_t iterations;
    double objective, primal_residual, dual_residual, gap, mu, direction_norm, time;
} logqp_progress;

/* Returns 0 to go on. It must not use the solver, throw or jump. */
typedef int (*logqp_callback)(const logqp_progress *progress, void *context);

/* Gets one line of text, without its ending. The same rules hold. */
typedef void (*logqp_log)(const char *line, void *context);

typedef struct logqp_solver logqp_solver;

/* Sets up a problem with n variables and as many rows as A has.
 * P is full or one triangle. NULL stands for P = 0, q = 0, no rows, or infinite bounds.
 * settings is NULL, or pairs such as "eps_abs=1e-9 warm_start=true" between spaces.
 * On failure *solver is NULL. */
int logqp_setup(logqp_solver **solver, size_t n, const logqp_csc *P, const double *q,
                const logqp_csc *A, const double *l, const double *u, const double *lb,
                const double *ub, const char *settings);

/* Replaces the data that are not NULL. The sizes stay. */
int logqp_update(logqp_solver *solver, const logqp_csc *P, const double *q, const logqp_csc *A,
                 const double *l, const double *u, const double *lb, const double *ub);

/* The same two, with matrices in any layout. */
int logqp_setup_matrices(logqp_solver **solver, size_t n, const logqp_matrix *P, const double *q,
                         const logqp_matrix *A, const double *l, const double *u, const double *lb,
                         const double *ub, const char *settings);
int logqp_update_matrices(logqp_solver *solver, const logqp_matrix *P, const double *q,
                          const logqp_matrix *A, const double *l, const double *u,
                          const double *lb, const double *ub);

/* Replaces the values of P and A that are not NULL, in the order of the matrix last given. */
int logqp_update_values(logqp_solver *solver, const double *Px, const double *Ax);

/* Maximizes from now on if maximize is not 0, and adds the constant to the objective. */
int logqp_set_objective(logqp_solver *solver, int maximize, double constant);

/* Makes rows and bounds soft: a violation v costs linear * v + quadratic * v^2 / 2. An infinite
 * price keeps one hard. NULL stands for zeros, but if both of a pair are NULL, all stay hard. */
int logqp_set_prices(logqp_solver *solver, const double *row_linear, const double *row_quadratic,
                     const double *bound_linear, const double *bound_quadratic);

/* Makes a solver of its own with the same problem, settings, callbacks, warm start and result. */
int logqp_copy(logqp_solver **copy, const logqp_solver *solver);

/* These four change the problem's size, and clear the last result. The warm start carries over.
 * New rows and columns go last, and the others keep their order. NULL is as for logqp_setup.
 * The P of new columns has a row for each old and then each new variable, or only for the new. */
int logqp_add_rows(logqp_solver *solver, const logqp_matrix *A, const double *l, const double *u);
int logqp_add_columns(logqp_solver *solver, size_t count, const logqp_matrix *P, const double *q,
                      const logqp_matrix *A, const double *lb, const double *ub);
int logqp_remove_rows(logqp_solver *solver, size_t count, const size_t *rows);
int logqp_remove_columns(logqp_solver *solver, size_t count, const size_t *columns);

/* Has every later solve call back after each iteration. NULL removes the callback. */
int logqp_set_callback(logqp_solver *solver, logqp_callback callback, void *context);

/* Has every later solve write a line for each iteration, and a summary. NULL removes the log. */
int logqp_set_log(logqp_solver *solver, logqp_log log, void *context);

/* Changes the named settings, given as for logqp_setup. */
int logqp_set(logqp_solver *solver, const char *settings);

/* Starts the next solve from this point. NULL stands for zeros. */
int logqp_warm_start(logqp_solver *solver, const double *x, const double *y, const double *z);

/* Solves. LOGQP_OK means that there is a result, whatever its status. */
int logqp_solve(logqp_solver *solver);

/* The last result. The multipliers satisfy Px + q + A'y + z = 0, and are positive at an upper
 * bound. The pointers last until the solver is next changed, solved or freed.
 * A NULL solver gives LOGQP_NO_VERDICT, NULL, NaN or 0. */
int logqp_status(const logqp_solver *solver);
const char *logqp_status_name(const logqp_solver *solver);
const char *logqp_method_name(const logqp_solver *solver); /* such as "log_domain" */
int logqp_polished(const logqp_solver *solver); /* 1 if x is exact on its active set */
double logqp_objective(const logqp_solver *solver);
double logqp_bound(const logqp_solver *solver); /* the optimum is no better, whatever the status */
double logqp_shift(const logqp_solver *solver); /* on the diagonal of P, it would make P convex */
size_t logqp_iterations(const logqp_solver *solver);
double logqp_time(const logqp_solver *solver);
double logqp_primal_residual(const logqp_solver *solver);
double logqp_dual_residual(const logqp_solver *solver);
double logqp_gap(const logqp_solver *solver);
const double *logqp_x(const logqp_solver *solver); /* n entries */
const double *logqp_y(const logqp_solver *solver); /* one for each row */
const double *logqp_z(const logqp_solver *solver); /* n entries */
const double *logqp_row_activity(const logqp_solver *solver); /* Ax */
/* Above the upper bound, or below the lower one if negative. NULL if no constraint is soft. */
const double *logqp_row_violation(const logqp_solver *solver);
const double *logqp_bound_violation(const logqp_solver *solver);

/* With vertex=true, a linear program's optimum has a basis, unless a limit came first.
 * A NULL output is not wanted. A basis that is set or read starts the next solve.
 * Files are in MPS's basis format, with the names x0, x1, ... and r0, r1, .... */
int logqp_has_basis(const logqp_solver *solver);
int logqp_basis(logqp_solver *solver, int *column_basis, int *row_basis);
int logqp_set_basis(logqp_solver *solver, const int *column_basis, const int *row_basis);
int logqp_read_basis(logqp_solver *solver, const char *path);
int logqp_write_basis(logqp_solver *solver, const char *path);

/* With ranging=true: the least and the largest value of each cost and bound, one pair after
 * another, at which the basis stays optimal. */
int logqp_ranging(logqp_solver *solver, double *q, double *l, double *u, double *lb, double *ub);

/* Writes the problem with every digit: as LP if the name ends in .lp, and otherwise as QPS.
 * Soft constraints are written with slack variables. */
int logqp_write(logqp_solver *solver, const char *path);

/* Says why there is no optimum. Each row and column gets the sum of LOGQP_LOWER and LOGQP_UPPER
 * for its bounds that are in the conflict. An unbounded or non-convex problem gets a direction.
 * A NULL output is not wanted. */
int logqp_explain(logqp_solver *solver, int *status, int *irreducible, int *rows, int *columns,
                  double *direction);

/* Moves the solver's bounds by the least weighted total, or sum of squares, that makes its problem
 * feasible. NULL weights are 1, and an infinite one keeps bounds where they are. The outputs are
 * the status with the new bounds, that total, and those bounds. Call logqp_solve for the answer. */
int logqp_repair(logqp_solver *solver, const double *row_weights, const double *column_weights,
                 int squares, int *status, double *change, double *l, double *u, double *lb,
                 double *ub);

/* After an optimal solve: a loss's gradients for the data, from those for x, y and z.
 * A NULL input is zero, and a NULL output is not wanted. dP and dA get an entry for each value of P
 * and A, which are needed only for their layout. With a positive smoothing, it differentiates the
 * central point at that mu. */
int logqp_vjp(logqp_solver *solver, double smoothing, const double *x, const double *y,
              const double *z, const logqp_matrix *P, const logqp_matrix *A, double *dP, double *dq,
              double *dA, double *dl, double *du, double *dlb, double *dub);

/* Likewise, the rates at which x, y and z change when the data change at the given rates. */
int logqp_jvp(logqp_solver *solver, double smoothing, const logqp_matrix *P, const double *q,
              const logqp_matrix *A, const double *l, const double *u, const double *lb,
              const double *ub, double *dx, double *dy, double *dz);

/* The library's version, such as "0.1.0". */
const char *logqp_version(void);

/* The cause of this thread's last failure, or "". It lasts until the thread's next failure. */
const char *logqp_last_error(void);

/* Frees a solver. NULL is allowed. */
void logqp_free(logqp_solver *solver);

#ifdef __cplusplus
}
#endif

#endif
