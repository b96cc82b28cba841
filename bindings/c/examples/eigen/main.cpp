// Solves and differentiates a QP held in Eigen's matrices, checking each answer.
#include <logqp.h>

#include <Eigen/Sparse>
#include <cstdio>
#include <cstdlib>

#define CHECK(condition)                                                                  \
    if (!(condition)) {                                                                   \
        std::fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, logqp_last_error()); \
        std::exit(1);                                                                     \
    }

// The matrix must be compressed, as it is after makeCompressed() or setFromTriplets().
static logqp_matrix view(const Eigen::SparseMatrix<double> &M) {
    return {LOGQP_CSC_INT32, size_t(M.rows()), size_t(M.cols()),
            M.valuePtr(),    M.outerIndexPtr(), M.innerIndexPtr()};
}

template <typename Dense> static logqp_matrix view(const Eigen::PlainObjectBase<Dense> &M) {
    return {Dense::IsRowMajor ? LOGQP_ROW_MAJOR : LOGQP_COLUMN_MAJOR,
            size_t(M.rows()), size_t(M.cols()), M.data(), nullptr, nullptr};
}

static int count(const logqp_progress *progress, void *last) {
    *static_cast<size_t *>(last) = progress->iterations;
    return 0;
}

int main() {
    // Minimize |x|^2 subject to x0 + x1 >= 2 and x1 <= 9.
    Eigen::SparseMatrix<double> P(2, 2);
    P.setIdentity();
    P *= 2;
    Eigen::Matrix2d A;
    A << 1, 1, 0, 1;
    const Eigen::Vector2d l(2, -INFINITY), u(INFINITY, 9);
    const logqp_matrix p = view(P), a = view(A);

    logqp_solver *solver;
    size_t iterations = 0;
    CHECK(!logqp_setup_matrices(&solver, 2, &p, nullptr, &a, l.data(), u.data(), nullptr, nullptr, nullptr));
    CHECK(!logqp_set_callback(solver, count, &iterations));
    CHECK(!logqp_solve(solver) && logqp_status(solver) == LOGQP_OPTIMAL);
    CHECK(Eigen::Vector2d(logqp_x(solver)).isApprox(Eigen::Vector2d(1, 1), 1e-7));
    CHECK(iterations == logqp_iterations(solver));
    CHECK(logqp_primal_residual(solver) + logqp_dual_residual(solver) + logqp_gap(solver) < 1e-7);

    // With a row a, x = l a / |a|^2. These are the derivatives of x0.
    const Eigen::Vector2d first(1, 0);
    Eigen::Vector2d dl, dP, dx;
    Eigen::Matrix2d dA;
    CHECK(!logqp_vjp(solver, 0, first.data(), nullptr, nullptr, &p, &a, dP.data(), nullptr,
                     dA.data(), dl.data(), nullptr, nullptr, nullptr));
    CHECK(dl.isApprox(Eigen::Vector2d(0.5, 0), 1e-7) && dP.isApprox(Eigen::Vector2d(-0.25, 0.25), 1e-7));
    CHECK(dA.row(0).isApprox(Eigen::RowVector2d(0, -1), 1e-7));
    CHECK(!logqp_jvp(solver, 0, nullptr, nullptr, nullptr, first.data(), nullptr, nullptr, nullptr,
                     dx.data(), nullptr, nullptr));
    CHECK(dx.isApprox(Eigen::Vector2d(0.5, 0.5), 1e-7));

    Eigen::Matrix<double, 2, 2, Eigen::RowMajor> B;
    B << 1, 0, 1, 1;
    const logqp_matrix b = view(B);
    CHECK(!logqp_update_matrices(solver, nullptr, nullptr, &b, nullptr, nullptr, nullptr, nullptr));
    CHECK(!logqp_solve(solver) && Eigen::Vector2d(logqp_x(solver)).isApprox(2 * first, 1e-7));

    CHECK(!logqp_set_callback(solver, [](const logqp_progress *, void *) { return 1; }, nullptr));
    CHECK(!logqp_set(solver, "backend=sparse presolve=false"));
    CHECK(!logqp_solve(solver) && logqp_status(solver) == LOGQP_NO_VERDICT);
    logqp_free(solver);
    std::printf("logqp %s with Eigen: ok\n", logqp_version());
}
