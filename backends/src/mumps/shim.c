/* The calls to MPI and MUMPS that logqp needs. This file is compiled against the installed headers,
 * so the Rust side knows neither the layout of MUMPS's structure nor the types of one MPI. */
#include <dmumps_c.h>
#include <mpi.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

#define LENGTH(field) (sizeof ((DMUMPS_STRUC_C *)0)->field / sizeof ((DMUMPS_STRUC_C *)0)->field[0])
_Static_assert(sizeof(MUMPS_INT) == 4 && sizeof(MPI_Fint) == 4, "logqp needs 32-bit MUMPS and MPI");
_Static_assert(LENGTH(icntl) >= 40 && LENGTH(cntl) >= 15 && LENGTH(infog) >= 40, "MUMPS is too old");

/* Starts MPI if nobody has. Returns 1 if this call did, 0 if it was running, and -1 on a failure. */
int logqp_mpi_start(int *any_thread) {
    int running, finished, level;
    MPI_Initialized(&running);
    MPI_Finalized(&finished);
    if (finished || (!running && MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &level)))
        return -1;
    MPI_Query_thread(&level);
    *any_thread = level >= MPI_THREAD_SERIALIZED;
    return !running;
}

int logqp_mpi_is_main_thread(void) {
    int is_main;
    MPI_Is_thread_main(&is_main);
    return is_main;
}

int logqp_mpi_is_finished(void) {
    int finished;
    MPI_Finalized(&finished);
    return finished;
}

void logqp_mpi_finish(void) {
    if (!logqp_mpi_is_finished()) MPI_Finalize();
}

int logqp_mpi_world(void) { return MPI_Comm_c2f(MPI_COMM_WORLD); }

int logqp_mpi_alone(void) { return MPI_Comm_c2f(MPI_COMM_SELF); }

/* A private copy, on which any failure ends the whole job. */
int logqp_mpi_duplicate(int communicator, int *rank) {
    MPI_Comm copy;
    MPI_Comm_dup(MPI_Comm_f2c(communicator), &copy);
    MPI_Comm_set_errhandler(copy, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(copy, rank);
    return MPI_Comm_c2f(copy);
}

void logqp_mpi_free(int communicator) {
    MPI_Comm copy = MPI_Comm_f2c(communicator);
    MPI_Comm_free(&copy);
}

/* Replaces each word by its maximum over the ranks. MPI's own waiting would keep a core busy, so
 * a long wait sleeps, each time for a tenth of what it has lasted and at most 2 ms. */
void logqp_mpi_maximum(int communicator, int64_t *words, int count) {
    MPI_Request request;
    MPI_Iallreduce(MPI_IN_PLACE, words, count, MPI_INT64_T, MPI_MAX, MPI_Comm_f2c(communicator), &request);
    double began = MPI_Wtime();
    for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE), !done;) {
        double waited = MPI_Wtime() - began;
        struct timespec pause = {0, waited < 0.02 ? (long)(1e8 * waited) : 2000000};
        if (waited > 1e-3) nanosleep(&pause, NULL);
    }
}

/* An instance for a symmetric indefinite matrix, in which rank 0 works too. */
DMUMPS_STRUC_C *logqp_mumps_new(int communicator) {
    DMUMPS_STRUC_C *mumps = calloc(1, sizeof *mumps);
    if (!mumps) MPI_Abort(MPI_Comm_f2c(communicator), 2);
    mumps->comm_fortran = communicator;
    mumps->sym = 2;
    mumps->par = 1;
    return mumps;
}

void logqp_mumps_free(DMUMPS_STRUC_C *mumps) { free(mumps); }

void logqp_mumps_run(DMUMPS_STRUC_C *mumps, int job) {
    mumps->job = job;
    dmumps_c(mumps);
}

/* These count from 1, as MUMPS's guide does. */
void logqp_mumps_icntl(DMUMPS_STRUC_C *mumps, int number, int value) { mumps->icntl[number - 1] = value; }

void logqp_mumps_cntl(DMUMPS_STRUC_C *mumps, int number, double value) { mumps->cntl[number - 1] = value; }

int logqp_mumps_infog(const DMUMPS_STRUC_C *mumps, int number) { return mumps->infog[number - 1]; }

void logqp_mumps_matrix(DMUMPS_STRUC_C *mumps, int order, int64_t entries, int *rows, int *columns,
                        double *values, int *positions) {
    mumps->n = order;
    mumps->nnz = entries;
    mumps->irn = rows;
    mumps->jcn = columns;
    mumps->a = values;
    mumps->perm_in = positions;
}

void logqp_mumps_rhs(DMUMPS_STRUC_C *mumps, int count, double *columns) {
    mumps->nrhs = count;
    mumps->lrhs = mumps->n;
    mumps->rhs = columns;
}
