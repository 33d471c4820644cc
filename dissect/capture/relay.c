#include "dissect/capture/relay.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

enum { BUFFER_SIZE = 64 * 1024, READ_END = 0, WRITE_END = 1 };

struct PtRelay {
    PtInput *input;
    PtBytes start;
    int ends[2];
    pthread_t thread;
    uint8_t buffer[BUFFER_SIZE];
};

char *pt_descriptor_path(int descriptor)
{
    return g_strdup_printf("/proc/self/fd/%d", descriptor);
}

/* False if writing fails. The input keeps its own failure. */
static bool copy(PtInput *input, PtBytes rest, uint8_t buffer[BUFFER_SIZE], int descriptor)
{
    for (;;) {
        ssize_t count = rest.size > 0 ? write(descriptor, rest.data, rest.size)
                                      : pt_input_read_on(input, buffer, BUFFER_SIZE, descriptor);
        if (count <= 0)
            return rest.size == 0;
        rest = rest.size > 0 ? (PtBytes){rest.data + count, rest.size - (size_t)count}
                             : (PtBytes){buffer, (size_t)count};
    }
}

int pt_relay_to_file(PtInput *input, PtBytes start, GError **error)
{
    g_autofree char *path = NULL;
    int descriptor = g_file_open_tmp("plctrace-XXXXXX", &path, error);
    if (descriptor < 0)
        return -1;
    unlink(path);
    g_autofree uint8_t *buffer = g_malloc(BUFFER_SIZE);
    if (!copy(input, start, buffer, descriptor))
        pt_fail(error, "cannot keep a copy in %s: %s", g_get_tmp_dir(), g_strerror(errno));
    else if (pt_input_failure(input))
        pt_fail(error, "%s", pt_input_failure(input));
    else
        return descriptor;
    close(descriptor);
    return -1;
}

static void *run_relay(void *data)
{
    PtRelay *relay = data;
    copy(relay->input, relay->start, relay->buffer, relay->ends[WRITE_END]);
    close(relay->ends[WRITE_END]);
    return NULL;
}

PtRelay *pt_relay_start(PtInput *input, PtBytes start, GError **error)
{
    g_autofree PtRelay *relay = g_new0(PtRelay, 1);
    relay->input = input;
    relay->start = start;
    if (pipe2(relay->ends, O_CLOEXEC) != 0) {
        pt_fail(error, "cannot make a pipe: %s", g_strerror(errno));
        return NULL;
    }
    /* Ctrl-C must interrupt the reader, not the relay. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(&relay->thread, NULL, run_relay, relay);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!failure)
        return g_steal_pointer(&relay);
    pt_fail(error, "cannot start a thread: %s", g_strerror(failure));
    close(relay->ends[READ_END]);
    close(relay->ends[WRITE_END]);
    return NULL;
}

int pt_relay_descriptor(const PtRelay *relay)
{
    return relay->ends[READ_END];
}

void pt_relay_stop(PtRelay *relay)
{
    close(relay->ends[READ_END]);
    pthread_join(relay->thread, NULL);
    g_free(relay);
}
