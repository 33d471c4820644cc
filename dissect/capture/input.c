#include "dissect/capture/input.h"
#include "dissect/capture/relay.h"

#include <errno.h>
#include <fcntl.h>
#include <plctrace/cursor.h>
#include <poll.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { BUFFER_SIZE = 128 * 1024, GZIP_WINDOW_BITS = 16 + MAX_WBITS };
enum { MAGIC_SIZE = 4, SNAP_LENGTH_OFFSET = 16, SNAP_LENGTH_SIZE = 4 };

struct PtInput {
    char *path;
    int descriptor;
    int consumer; /* where the bytes are passed on to, or -1 */
    bool is_file, is_direct, is_gzip, in_member, is_cut;
    uint8_t magic[MAGIC_SIZE];
    PtRewind *rewind;
    uint64_t size, position, delivered;
    void (*starved)(void);
    const char *failure;
    FILE *stream;
    z_stream zlib; /* its input is what was read ahead, compressed or not */
    uint8_t ahead[BUFFER_SIZE];
    char stream_buffer[BUFFER_SIZE];
};

/* The name of a pipe -> the name of its copy. */
static GHashTable *copies;

void pt_announce_wait(int descriptor, void (*starved)(void))
{
    struct pollfd ready = {.fd = descriptor, .events = POLLIN};
    if (starved && poll(&ready, 1, 0) == 0)
        starved();
}

/* Waits for bytes. False if the consumer's pipe is closed first. */
static bool outlasts_wait(const PtInput *input)
{
    struct pollfd ends[] = {{.fd = input->descriptor, .events = POLLIN}, {.fd = input->consumer}};
    return poll(ends, G_N_ELEMENTS(ends), -1) < 0 || ends[1].revents == 0;
}

static ssize_t read_some(PtInput *input, void *buffer, size_t size)
{
    if (input->consumer >= 0 && !outlasts_wait(input))
        return 0;
    if (input->consumer < 0 && !input->is_file)
        pt_announce_wait(input->descriptor, input->starved);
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

static ssize_t read_plain(PtInput *input, char *buffer, size_t size)
{
    return input->is_gzip             ? inflate_some(input, buffer, size)
           : input->zlib.avail_in > 0 ? copy_ahead(&input->zlib, buffer, size)
                                      : read_some(input, buffer, size);
}

ssize_t pt_input_read_on(PtInput *input, void *buffer, size_t size, int consumer)
{
    input->consumer = consumer;
    return read_plain(input, buffer, size);
}

static bool is_classic_pcap(const PtInput *input)
{
    return !memcmp(input->magic, "\xa1\xb2", 2) || !memcmp(input->magic + 2, "\xb2\xa1", 2);
}

/*
 * libpcap silently cuts frames to the snap length in a file's header, which some programs get
 * wrong. Zero stands for the largest.
 */
static void see_header(PtInput *input, char *bytes, size_t size)
{
    for (uint64_t at = input->delivered; size > 0 && at < SNAP_LENGTH_OFFSET + SNAP_LENGTH_SIZE;
         at++, bytes++, size--) {
        if (at < MAGIC_SIZE)
            input->magic[at] = (uint8_t)*bytes;
        else if (at >= SNAP_LENGTH_OFFSET && is_classic_pcap(input))
            *bytes = 0;
    }
}

static ssize_t read_stream(void *cookie, char *buffer, size_t size)
{
    PtInput *input = cookie;
    ssize_t count = read_plain(input, buffer, size);
    if (count <= 0)
        return count;
    if (input->rewind)
        pt_rewind_add(input->rewind, (PtBytes){(const uint8_t *)buffer, (size_t)count});
    see_header(input, buffer, (size_t)count);
    input->delivered += (uint64_t)count;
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

/* A file that needs nothing done to its bytes is read by stdio itself, which is quicker. */
static FILE *open_directly(PtInput *input)
{
    uint8_t header[SNAP_LENGTH_OFFSET + SNAP_LENGTH_SIZE];
    if (!input->is_file || input->is_gzip ||
        pread(input->descriptor, header, sizeof header, 0) != sizeof header)
        return NULL;
    memcpy(input->magic, header, MAGIC_SIZE);
    PtCursor snap = pt_cursor((PtBytes){header + SNAP_LENGTH_OFFSET, SNAP_LENGTH_SIZE});
    uint32_t snap_length = header[0] == 0xa1 ? pt_be32(&snap) : pt_le32(&snap);
    if (!pt_input_is_pcapng(input) && !(is_classic_pcap(input) && snap_length >= UINT16_MAX))
        return NULL;
    FILE *stream = fopen(input->path, "rbe");
    input->is_direct = stream != NULL;
    return stream;
}

PtInput *pt_input_open(const char *path, void (*starved)(void), GError **error)
{
    const char *copy = copies ? g_hash_table_lookup(copies, path) : NULL;
    const char *place = copy ? copy : path;
    bool is_stdin = strcmp(place, "-") == 0;
    int descriptor = is_stdin ? dup(STDIN_FILENO) : open(place, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0) {
        pt_fail(error, "%s: %s", path, g_strerror(errno));
        return NULL;
    }
    PtInput *input = g_malloc(sizeof *input);
    memset(input, 0, offsetof(PtInput, ahead));
    input->path = g_strdup(place);
    input->descriptor = descriptor;
    input->consumer = -1;
    input->is_file = S_ISREG(status.st_mode) && !is_stdin;
    input->size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    input->starved = starved;
    input->rewind = input->is_file ? NULL : pt_rewind_new();
    if (is_stdin && isatty(descriptor))
        input->failure = "standard input is a terminal; pipe a capture into it";
    if (input->failure || !sniff_gzip(input)) {
        pt_fail(error, "%s: %s", path, input->failure);
        pt_input_close(input);
        return NULL;
    }
    cookie_io_functions_t functions = {.read = read_stream, .seek = tell_stream};
    input->stream = open_directly(input);
    if (!input->stream)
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
    g_clear_pointer(&input->rewind, pt_rewind_free);
    g_free(input->path);
    g_free(input);
}

bool pt_input_make_repeatable(const char *path, GError **error)
{
    PtInput *input = pt_input_open(path, NULL, error);
    if (!input)
        return false;
    int copy = input->is_file ? -1 : pt_relay_to_file(input, (PtBytes){0}, error);
    bool done = input->is_file || copy >= 0;
    if (!done)
        g_prefix_error(error, "%s: ", path);
    if (copy >= 0) {
        copies = copies ? copies : g_hash_table_new(g_str_hash, g_str_equal);
        g_hash_table_insert(copies, g_strdup(path), pt_descriptor_path(copy));
    }
    fclose(input->stream);
    pt_input_close(input);
    return done;
}

const char *pt_input_path(const PtInput *input)
{
    return input->path;
}

bool pt_input_is_pcapng(const PtInput *input)
{
    return !memcmp(input->magic, "\n\r\r\n", MAGIC_SIZE);
}

PtRewind *pt_input_rewind(const PtInput *input)
{
    return input->rewind;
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
    return input->is_direct ? (uint64_t)lseek(fileno(input->stream), 0, SEEK_CUR) : input->position;
}

const char *pt_input_failure(const PtInput *input)
{
    return input->is_direct && ferror(input->stream) ? g_strerror(EIO) : input->failure;
}

bool pt_input_is_cut(const PtInput *input)
{
    return input->is_cut;
}
