// All the calls that a program built with `--mpi` makes of MPI. The user's own `mpicc` compiles this file, since
// implementations share no ABI. `runtime/src/host/ranks/mpi.rs` has the same structures, and is the only caller.
//
// All but `describe` return MPI's code for an error, or 0. One thread calls them all. Only `start` and the last two wait.

#define _GNU_SOURCE
#include <mpi.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#define TRY(call)                             \
    do {                                      \
        int code = (call);                    \
        if (code != MPI_SUCCESS) return code; \
    } while (0)

struct place {
    int rank, size, sharers, earlier_sharers;
};

struct envelope {
    int rank, tag, words;
};

// A communicator of its own keeps the runtime's messages apart from those of any C function that uses MPI.
static MPI_Comm ranks;
static int has_other_hosts;

// Counts the ranks of this host that may run on the most crowded of this rank's cores.
static int count_sharers(struct place *place) {
    static int own[CPU_SETSIZE], all[CPU_SETSIZE], up_to_own[CPU_SETSIZE];
    cpu_set_t cores;
    MPI_Comm host;
    int core, on_host, is_known = sched_getaffinity(0, sizeof cores, &cores) == 0;
    for (core = 0; core < CPU_SETSIZE; core++) own[core] = !is_known || CPU_ISSET(core, &cores);
    TRY(MPI_Comm_split_type(ranks, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host));
    TRY(MPI_Allreduce(own, all, CPU_SETSIZE, MPI_INT, MPI_SUM, host));
    TRY(MPI_Scan(own, up_to_own, CPU_SETSIZE, MPI_INT, MPI_SUM, host));
    for (core = 0; core < CPU_SETSIZE; core++) {
        if (own[core] && all[core] > place->sharers) {
            place->sharers = all[core];
            place->earlier_sharers = up_to_own[core] - 1;
        }
    }
    TRY(MPI_Comm_size(host, &on_host));
    has_other_hosts = on_host < place->size;
    return MPI_Comm_free(&host);
}

static int start(struct place *place) {
    int provided;
    TRY(MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided));
    TRY(MPI_Comm_dup(MPI_COMM_WORLD, &ranks));
    TRY(MPI_Comm_set_errhandler(ranks, MPI_ERRORS_RETURN));
    TRY(MPI_Comm_rank(ranks, &place->rank));
    TRY(MPI_Comm_size(ranks, &place->size));
    return count_sharers(place);
}

// Gives the envelope of a message that is ready to be received. If there is none, its rank is -1.
static int probe(struct envelope *envelope) {
    MPI_Status status;
    int is_there;
    TRY(MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, ranks, &is_there, &status));
    envelope->rank = is_there ? status.MPI_SOURCE : -1;
    if (!is_there) return 0;
    envelope->tag = status.MPI_TAG;
    return MPI_Get_count(&status, MPI_UINT64_T, &envelope->words);
}

// This and `receive` give a request, for `test`.
static int send(const struct envelope *to, uint64_t *words, MPI_Request **request) {
    if (!(*request = malloc(sizeof **request))) return MPI_ERR_NO_MEM;
    return MPI_Isend(words, to->words, MPI_UINT64_T, to->rank, to->tag, ranks, *request);
}

static int receive(const struct envelope *from, uint64_t *words, MPI_Request **request) {
    if (!(*request = malloc(sizeof **request))) return MPI_ERR_NO_MEM;
    return MPI_Irecv(words, from->words, MPI_UINT64_T, from->rank, from->tag, ranks, *request);
}

// If the request is done, frees it and makes it null.
static int test(MPI_Request **request) {
    int is_done;
    TRY(MPI_Test(*request, &is_done, MPI_STATUS_IGNORE));
    if (is_done) {
        free(*request);
        *request = NULL;
    }
    return 0;
}

static const char *describe(int code) {
    static char text[MPI_MAX_ERROR_STRING];
    int length;
    return MPI_Error_string(code, text, &length) == MPI_SUCCESS ? text : "an unknown error";
}

static int finish(void) {
    // MPICH 4.0 over TCP can hang if one rank begins to close its connections while another is still in some other call.
    if (has_other_hosts) {
        TRY(MPI_Barrier(ranks));
        usleep(50000);
    }
    return MPI_Finalize();
}

// A launcher that is only shown a rank's end may wait for hosts that it cannot reach. The alarm is in case this waits too.
static int abort_job(void) {
    alarm(10);
    return MPI_Abort(MPI_COMM_WORLD, 1);
}

static const struct shim {
    int (*start)(struct place *);
    int (*probe)(struct envelope *);
    int (*send)(const struct envelope *, uint64_t *, MPI_Request **);
    int (*receive)(const struct envelope *, uint64_t *, MPI_Request **);
    int (*test)(MPI_Request **);
    const char *(*describe)(int);
    int (*finish)(void);
    int (*abort_job)(void);
} shim = {start, probe, send, receive, test, describe, finish, abort_job};

int xt_main_on_ranks(const void *program, int count, char **arguments, const struct shim *shim);

// The linker sends the program's call of `xt_main` here, so its generated code is the same with MPI as without.
int __wrap_xt_main(const void *program, int count, char **arguments) {
    return xt_main_on_ranks(program, count, arguments, &shim);
}
