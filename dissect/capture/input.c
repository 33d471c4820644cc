#include "dissect/capture/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { BUFFER_SIZE = 128 * 1024, GZIP_WINDOW_BITS = 16 + MAX_WBITS };

struct PtInput {
    int descriptor;
    bool is_file, is_gzip, in_member, is_cut;
    uint64_t size, position, delivered;
    void (*starved)(void);
    const char *failure;
    FILE *stream;
    z_stream zlib; /* its input is what was read ahead, compressed or not */
    uint8_t ahead[BUFFER_SIZE];
    char stream_buffer[BUFFER_SIZE];
};

static ssize_t read_some(PtInput *input, void *buffer, size_t size)
{
    struct pollfd ready = {.fd = input->descriptor, .events = POLLIN};
    if (!input->is_file && input->starved && poll(&ready, 1, 0) == 0)
        input->starved();
    ssize_t count = read(input->descriptor, buffer, size);
    if (count < 0)
        input->failure = g_strerror(errno);
    else
        input->position += (uint64_t)count;
    return count;
}

/* gzread() would wait for a full buffer, which a live capture on a pipe may never bring. */
static ssize_t inflate_some(PtInput *input, char *buffer, size_t size)
{
    z_stream *zlib = &input->zlib;
    zlib->next_out = (Bytef *)buffer;
    zlib->avail_out = (uInt)size;
    while (!input->failure) {
        if (zlib->avail_in > 0 && !input->in_member) {
            if (*zlib->next_in == 0)
                return 0; /* padding after the last member */
            inflateReset(zlib);
            input->in_member = true;
        }
        int result = input->in_member ? inflate(zlib, Z_NO_FLUSH) : Z_OK;
        if (result == Z_STREAM_END)
            input->in_member = false;
        else if (result != Z_OK && result != Z_BUF_ERROR)
            input->failure = "the gzip data is damaged";
        if (zlib->avail_out < size)
            return (ssize_t)(size - zlib->avail_out);
        if (zlib->avail_in > 0 || input->failure)
            continue;

        ssize_t count = read_some(input, input->ahead, sizeof input->ahead);
        if (count <= 0) {
            input->is_cut = input->in_member;
            return count;
        }
        zlib->next_in = input->ahead;
        zlib->avail_in = (uInt)count;
    }
    return -1;
}

static ssize_t copy_ahead(z_stream *ahead, char *buffer, size_t size)
{
    size = MIN(size, ahead->avail_in);
    memcpy(buffer, ahead->next_in, size);
    ahead->next_in += size;
    ahead->avail_in -= (uInt)size;
    return (ssize_t)size;
}

static ssize_t read_stream(void *cookie, char *buffer, size_t size)
{
    PtInput *input = cookie;
    ssize_t count = input->is_gzip             ? inflate_some(input, buffer, size)
                    : input->zlib.avail_in > 0 ? copy_ahead(&input->zlib, buffer, size)
                                               : read_some(input, buffer, size);
    input->delivered += (uint64_t)MAX(count, 0);
    return count;
}

/* Only for ftell(), which gives the offset of damage. */
static int tell_stream(void *cookie, off64_t *offset, int whence)
{
    const PtInput *input = cookie;
    if (whence != SEEK_CUR || *offset != 0)
        return -1;
    *offset = (off64_t)input->delivered;
    return 0;
}

static bool sniff_gzip(PtInput *input)
{
    static const uint8_t magic[] = {0x1f, 0x8b};
    z_stream *zlib = &input->zlib;
    zlib->next_in = input->ahead;
    for (ssize_t count = 1; count > 0 && zlib->avail_in < sizeof magic;) {
        count = read_some(input, input->ahead + zlib->avail_in, sizeof magic - zlib->avail_in);
        zlib->avail_in += (uInt)MAX(count, 0);
    }
    input->is_gzip = zlib->avail_in == sizeof magic && !memcmp(input->ahead, magic, sizeof magic);
    if (input->is_gzip && inflateInit2(zlib, GZIP_WINDOW_BITS) != Z_OK)
        input->failure = "zlib cannot start";
    return !input->failure;
}

PtInput *pt_input_open(const char *path, void (*starved)(void), GError **error)
{
    bool is_stdin = strcmp(path, "-") == 0;
    int descriptor = is_stdin ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0) {
        pt_fail(error, "%s: %s", path, g_strerror(errno));
        return NULL;
    }
    PtInput *input = g_malloc(sizeof *input);
    memset(input, 0, offsetof(PtInput, ahead));
    input->descriptor = descriptor;
    input->is_file = S_ISREG(status.st_mode) && !is_stdin;
    input->size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    input->starved = starved;
    if (is_stdin && isatty(descriptor))
        input->failure = "standard input is a terminal; pipe a capture into it";
    if (input->failure || !sniff_gzip(input)) {
        pt_fail(error, "%s: %s", path, input->failure);
        pt_input_close(input);
        return NULL;
    }
    cookie_io_functions_t functions = {.read = read_stream, .seek = tell_stream};
    input->stream = fopencookie(input, "r", functions);
    setvbuf(input->stream, input->stream_buffer, _IOFBF, sizeof input->stream_buffer);
    __fsetlocking(input->stream, FSETLOCKING_BYCALLER);
    return input;
}

void pt_input_close(PtInput *input)
{
    if (input->is_gzip)
        inflateEnd(&input->zlib);
    close(input->descriptor);
    g_free(input);
}

FILE *pt_input_stream(const PtInput *input)
{
    return input->stream;
}

bool pt_input_is_file(const PtInput *input)
{
    return input->is_file;
}

uint64_t pt_input_size(const PtInput *input)
{
    return input->size;
}

uint64_t pt_input_position(const PtInput *input)
{
    return input->position;
}

const char *pt_input_failure(const PtInput *input)
{
    return input->failure;
}

bool pt_input_is_cut(const PtInput *input)
{
    return input->is_cut;
}
