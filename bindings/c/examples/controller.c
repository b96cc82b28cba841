/* A controller whose matrices change at each step. It swings a pendulum up to one radian.
 *
 * The variables are the angle, the speed and the torque of each stage. Each step linearizes the
 * motion along the last plan, replaces the values of A, and takes at most three factorizations.
 * The limit on the speed is soft. */
#include <math.h>
#include <stdio.h>

#include "logqp.h"

enum { STAGES = 20, N = 3 * STAGES, M = 2 * STAGES, STEPS = 120 };
static const double DT = 0.05, TARGET = 1.0, TORQUE = 3.0, SPEED = 0.8;

static size_t starts[N + 1], rows[3 * N];
static double values[3 * N], sides[M];

/* Stage k has the rows  angle' - angle - DT speed = 0  and
 * speed' - speed + DT cos(a) angle - DT torque = DT (a cos(a) - sin(a)),  near the planned angle a. */
static void linearize(const double *plan, double angle, double speed) {
    size_t count = 0;
#define ENTRY(row, value) (rows[count] = (row), values[count++] = (value))
    sides[0] = angle + DT * speed;
    sides[1] = speed - DT * sin(angle);
    for (size_t k = 0; k < STAGES; k++) {
        int has_next = k + 1 < STAGES;
        double a = plan[3 * k];
        starts[3 * k] = count;
        ENTRY(2 * k, 1);
        if (has_next) ENTRY(2 * k + 2, -1), ENTRY(2 * k + 3, DT * cos(a));
        starts[3 * k + 1] = count;
        ENTRY(2 * k + 1, 1);
        if (has_next) ENTRY(2 * k + 2, -DT), ENTRY(2 * k + 3, -1);
        starts[3 * k + 2] = count;
        ENTRY(2 * k + 1, -DT);
        if (has_next) sides[2 * k + 3] = DT * (a * cos(a) - sin(a));
    }
    starts[N] = count;
}

#define CHECK(call) \
    if ((call) != LOGQP_OK) return fprintf(stderr, "%s\n", logqp_last_error()), 1

int main(void) {
    static size_t diagonal[N + 1];
    static double weights[N], q[N], lb[N], ub[N], prices[N], plan[N];
    for (size_t j = 0; j < N; j++) {
        diagonal[j + 1] = j + 1;
        weights[j] = (double[]){10, 0.5, 0.001}[j % 3];
        q[j] = j % 3 == 0 ? -10 * TARGET : 0;
        ub[j] = (double[]){INFINITY, SPEED, TORQUE}[j % 3];
        lb[j] = -ub[j];
        prices[j] = j % 3 == 1 ? 100 : INFINITY;
    }
    double angle = 0, speed = 1.2;
    linearize(plan, angle, speed);
    logqp_csc P = {N, N, diagonal, diagonal, weights}, A = {M, N, starts, rows, values};
    logqp_solver *solver;
    CHECK(logqp_setup(&solver, N, &P, q, &A, sides, sides, lb, ub, "warm_start=true max_iter=3"));
    CHECK(logqp_set_prices(solver, NULL, NULL, prices, NULL));
    for (int step = 0; step < STEPS; step++) {
        CHECK(logqp_solve(solver));
        const double *x = logqp_x(solver), torque = x[2], change = DT * (torque - sin(angle));
        angle += DT * speed;
        speed += change;
        linearize(x, angle, speed);
        CHECK(logqp_update_values(solver, NULL, values));
        CHECK(logqp_update(solver, NULL, NULL, NULL, sides, sides, NULL, NULL));
    }
    printf("the angle is %.3f, and the last solve was %s\n", angle, logqp_status_name(solver));
    logqp_free(solver);
    return fabs(angle - TARGET) < 0.01 ? 0 : 1;
}
