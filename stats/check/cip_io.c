/* Follows each class 1 connection as the watchdogs at its two ends do. */
#include "stats/check/cip.h"
#include "stats/check/general.h"

#include <inttypes.h>
#include <plctrace/text.h>

const PtRule pt_cip_sequence_stuck = {
    "cip.sequence-stuck", PT_SEVERITY_ERROR,
    "I/O frames repeat one encapsulation sequence number, so they do not feed the watchdog."};
const PtRule pt_cip_connection_timeout = {
    "cip.connection-timeout", PT_SEVERITY_ERROR,
    "An I/O connection had no new frame for its interval times its timeout multiplier."};
const PtRule pt_cip_idle_outputs = {"cip.idle-outputs", PT_SEVERITY_WARNING,
                                    "Outputs are marked idle, so the device does not apply them."};
const PtRule pt_cip_wrong_size = {"cip.wrong-io-size", PT_SEVERITY_ERROR,
                                  "An I/O frame does not have the size that was negotiated."};

/* Until the first frame, a watchdog allows at least this. */
#define FIRST_TIMEOUT (10 * PT_SECOND)
enum { FEWEST_REPEATS = 4 };

typedef struct Connection Connection;

typedef struct Stream {
    Connection *connection; /* or NULL */
    const PtDevice *device;
    PtRole from;
    uint32_t id, sequence;
    uint64_t frames, repeats; /* repeats: in a row, up to the last frame */
    PtStamp fresh, last;      /* the last frame that advanced the sequence, and the very last */
} Stream;

struct Connection {
    uint64_t key, hosts;
    const PtDevice *device;
    CipOpen open;
    PtStamp opened;
    Stream *streams[2];
    bool is_over;
};

struct CipIoWatch {
    PtFindings *findings;
    GPtrArray *streams;     /* by the cycle's index */
    GPtrArray *connections; /* owns them */
    GHashTable *by_triad;   /* the latest for each */
    GHashTable *by_hosts;
};

static const char *const senders[] = {"originator", "device"};

static int64_t since(const PtStamp *earlier, const PtStamp *later)
{
    return later->steady_ns - earlier->steady_ns;
}

static uint64_t hosts_of(const PtRecord *record)
{
    return pt_hash_bytes(record->device->index, record->client.bytes, sizeof record->client.bytes);
}

static uint64_t key_of(const PtRecord *record, CipTriad triad)
{
    return pt_hash(record->device->index, pt_cip_triad_key(triad));
}

static void add_watchdog(PtFinding *finding, const CipOpen *open, PtRole from)
{
    pt_finding_int(finding, "rpi_ns", open->directions[from].interval_us * PT_MICROSECOND);
    pt_finding_int(finding, "multiplier", pt_cip_multiplier(open));
    pt_finding_int(finding, "timeout_ns", pt_cip_watchdog_ns(open, from));
}

/* As in `5.12 s (RPI 10 ms x 512)`. */
static char *watchdog_text(const CipOpen *open, PtRole from)
{
    return g_strdup_printf("%s (RPI %s x timeout multiplier %u)",
                           PT_DURATION_TEXT(pt_cip_watchdog_ns(open, from)),
                           PT_DURATION_TEXT(open->directions[from].interval_us * PT_MICROSECOND),
                           pt_cip_multiplier(open));
}

static bool is_stuck(const Stream *stream)
{
    return stream && stream->repeats >= FEWEST_REPEATS;
}

static void report_stuck(CipIoWatch *watch, const Stream *stream)
{
    const CipOpen *open = stream->connection ? &stream->connection->open : NULL;
    g_autofree char *watchdog = open ? watchdog_text(open, stream->from) : NULL;
    g_autofree char *outcome =
        open ? g_strdup_printf("after %u cycles, %s", pt_cip_multiplier(open), watchdog)
             : g_strdup("when its timeout multiplier has run out");
    PtFinding *finding = pt_finding(
        watch->findings, &pt_cip_sequence_stuck, stream->device, stream->from, stream->fresh.frame,
        "The %s sends %" PRIu64 " frames with the same encapsulation sequence number, %u, so the "
        "%s drops all but the first as duplicates and its watchdog ends the connection %s.",
        senders[stream->from], stream->repeats + 1, stream->sequence, senders[!stream->from],
        outcome);
    pt_finding_int(finding, "connection_id", stream->id);
    pt_finding_int(finding, "sequence", stream->sequence);
    pt_finding_int(finding, "repeats", (int64_t)stream->repeats);
    if (open)
        add_watchdog(finding, open, stream->from);
}

static void report_timeout(CipIoWatch *watch, Connection *connection, PtRole from, uint64_t frame,
                           const char *cause)
{
    g_autofree char *watchdog = watchdog_text(&connection->open, from);
    add_watchdog(pt_finding(watch->findings, &pt_cip_connection_timeout, connection->device,
                            pt_hash_bytes(from, cause, strlen(cause)), frame,
                            "The I/O connection timed out after %u cycles, %s, with no new frame "
                            "from the %s: %s.",
                            pt_cip_multiplier(&connection->open), watchdog, senders[from], cause),
                 &connection->open, from);
}

/* When the watchdog on one direction runs out, or INT64_MAX if the capture cannot tell. */
static int64_t expiry(const Connection *connection, PtRole from)
{
    const Stream *stream = connection->streams[from];
    const Stream *other = connection->streams[!from];
    int64_t watchdog = pt_cip_watchdog_ns(&connection->open, from);
    if (watchdog == 0 || connection->open.directions[from].delivery == CIP_NULL)
        return INT64_MAX;
    if (stream)
        return stream->fresh.steady_ns + watchdog;
    /* A direction that is never seen may not be mirrored; the other one stopping in time tells. */
    int64_t first = MAX(watchdog, FIRST_TIMEOUT);
    bool other_gave_up = other && ABS(since(&connection->opened, &other->last) - first) < first / 8;
    return other_gave_up ? connection->opened.steady_ns + first + first / 8 : INT64_MAX;
}

static void end_connection(CipIoWatch *watch, Connection *connection, const PtStamp *end)
{
    if (connection->is_over)
        return;
    connection->is_over = true;
    PtRole from = expiry(connection, PT_SERVER) < expiry(connection, PT_CLIENT);
    if (end->steady_ns <= expiry(connection, from))
        return;
    const Stream *stream = connection->streams[from];
    const Stream *other = connection->streams[!from];
    /* Inputs that outlive the watchdog by far show that outputs came which the capture lacks. */
    if (from == PT_CLIENT && !is_stuck(stream) && other &&
        connection->open.directions[PT_SERVER].delivery == CIP_POINT_TO_POINT &&
        other->last.steady_ns - expiry(connection, from) >
            MAX(pt_cip_watchdog_ns(&connection->open, from), FIRST_TIMEOUT))
        return;
    const char *cause =
        is_stuck(stream) ? "its frames kept coming, but with a sequence number that never advanced"
        : stream ? "it stopped without a Forward Close, so look at its program, power and cable"
                 : "none came at all, so look at the connection id and at firewalls on UDP";
    const Stream *stopped = other && (!stream || is_stuck(stream)) ? other : stream;
    report_timeout(watch, connection, from, stopped ? stopped->last.frame : 0, cause);
}

static Connection *add_connection(CipIoWatch *watch, const PtRecord *record, const CipOpen *open)
{
    uint64_t key = key_of(record, open->triad);
    Connection *earlier = g_hash_table_lookup(watch->by_triad, &key);
    if (earlier)
        end_connection(watch, earlier, &record->at);
    if (!pt_check_has_room(watch->findings, watch->connections->len, 1, "I/O connections", record))
        return NULL;
    Connection *connection = g_new(Connection, 1);
    *connection = (Connection){key, hosts_of(record), record->device, *open, .opened = record->at};
    connection->open.path = (PtBytes){0};
    g_ptr_array_add(watch->connections, connection);
    g_hash_table_replace(watch->by_triad, &connection->key, connection);
    g_hash_table_replace(watch->by_hosts, &connection->hosts, connection);
    return connection;
}

/* A stream of no known connection, where a connection that was just granted lacks that stream. */
static void check_stranger(CipIoWatch *watch, const PtRecord *record)
{
    uint64_t hosts = hosts_of(record);
    const Connection *connection = g_hash_table_lookup(watch->by_hosts, &hosts);
    if (!connection || connection->is_over || connection->streams[record->from] ||
        connection->open.directions[record->from].delivery != CIP_POINT_TO_POINT)
        return;
    uint32_t granted = connection->open.directions[record->from].id;
    PtFinding *finding = pt_finding(watch->findings, &pt_cip_wrong_id, record->device,
                                    2 + record->from, record->at.frame,
                                    "The %s sends I/O with the connection id 0x%08x, but the reply "
                                    "to the Forward Open in frame "
                                    "%" PRIu64 " granted 0x%08x, so the %s ignores it.",
                                    senders[record->from], record->cycle->id,
                                    connection->opened.frame, granted, senders[!record->from]);
    pt_finding_int(finding, "connection_id", record->cycle->id);
    pt_finding_int(finding, "granted_id", granted);
}

static Stream *add_stream(CipIoWatch *watch, const PtRecord *record)
{
    Stream *stream = g_new(Stream, 1);
    *stream = (Stream){.device = record->device, .from = record->from, .id = record->cycle->id};
    CipOpen open;
    if (pt_enip_connection(record, &open)) {
        uint64_t key = key_of(record, open.triad);
        stream->connection = g_hash_table_lookup(watch->by_triad, &key);
        if (!stream->connection)
            stream->connection = add_connection(watch, record, &open);
        if (stream->connection)
            stream->connection->streams[record->from] = stream;
    }
    return stream;
}

static void check_content(CipIoWatch *watch, const Stream *stream, const PtRecord *record)
{
    EnipIoFrame frame;
    if (stream->connection && pt_enip_parse_io(record->message, &frame)) {
        const CipDirection *agreed = &stream->connection->open.directions[stream->from];
        if (agreed->is_variable ? frame.length > agreed->size : frame.length != agreed->size)
            pt_finding(watch->findings, &pt_cip_wrong_size, stream->device, stream->from,
                       record->at.frame,
                       "The %s sends %u bytes of I/O where the Forward Open says %u, so the %s may "
                       "drop them: the size counts the sequence count and any run/idle header.",
                       senders[stream->from], frame.length, agreed->size, senders[!stream->from]);
    }
    /* Without the Forward Open, zeroes may be data rather than a header. */
    if (stream->connection && stream->from == PT_CLIENT &&
        !(pt_enip_io_data(record).run_idle & ENIP_RUN))
        pt_finding(watch->findings, &pt_cip_idle_outputs, stream->device, 0, record->at.frame,
                   "The outputs' run/idle header says idle, so the device holds its safe state "
                   "instead: the controller is in program mode, or never sets the run bit.");
}

/* After a silence, the sequence number tells a sender that paused from a hole in the capture. */
static void check_pause(CipIoWatch *watch, const Stream *stream, const PtRecord *record)
{
    int64_t watchdog = record->cycle->watchdog_ns;
    if (stream->connection && !stream->connection->is_over && watchdog > 0 &&
        since(&stream->fresh, &record->at) > watchdog && record->counter - stream->sequence == 1)
        report_timeout(watch, stream->connection, stream->from, stream->last.frame,
                       "it paused and then went on, as an overloaded sender does");
}

static void take_frame(CipIoWatch *watch, const PtRecord *record)
{
    guint index = record->cycle->index;
    if (index >= watch->streams->len)
        g_ptr_array_set_size(watch->streams, (int)index + 1);
    if (!watch->streams->pdata[index])
        watch->streams->pdata[index] = add_stream(watch, record);
    Stream *stream = watch->streams->pdata[index];
    if (stream->frames > 0 && record->counter == stream->sequence) {
        stream->repeats++;
    } else {
        if (is_stuck(stream))
            report_stuck(watch, stream);
        if (stream->frames > 0)
            check_pause(watch, stream, record);
        stream->repeats = 0;
        stream->sequence = record->counter;
        stream->fresh = record->at;
    }
    stream->last = record->at;
    /* By then the right stream has had its turn, if this one only began before the capture. */
    if (++stream->frames == FEWEST_REPEATS && !record->context)
        check_stranger(watch, record);
    check_content(watch, stream, record);
}

static void take_close(CipIoWatch *watch, const PtRecord *record)
{
    CipRequest request;
    CipTriad triad;
    PtBytes path;
    pt_cip_parse_request(pt_enip_cip_request(record), &request);
    pt_cip_parse_close(request.data, &triad, &path);
    uint64_t key = key_of(record, triad);
    Connection *connection = g_hash_table_lookup(watch->by_triad, &key);
    if (connection)
        end_connection(watch, connection, &record->at);
}

void pt_cip_io_watch_record(CipIoWatch *watch, const PtRecord *record)
{
    CipOpen open;
    if (record->kind == PT_CYCLIC) {
        if (record->cycle)
            take_frame(watch, record);
    } else if (pt_enip_notes(record)->form == CIP_FORM_CLOSE) {
        take_close(watch, record);
    } else if (pt_enip_connection(record, &open) && pt_cip_is_io(&open)) {
        add_connection(watch, record, &open);
    }
}

CipIoWatch *pt_cip_io_watch_new(PtFindings *findings)
{
    CipIoWatch *watch = g_new(CipIoWatch, 1);
    *watch = (CipIoWatch){
        .findings = findings,
        .streams = g_ptr_array_new_with_free_func(g_free),
        .connections = g_ptr_array_new_with_free_func(g_free),
        .by_triad = g_hash_table_new(g_int64_hash, g_int64_equal),
        .by_hosts = g_hash_table_new(g_int64_hash, g_int64_equal),
    };
    return watch;
}

void pt_cip_io_watch_finish(CipIoWatch *watch, const PtStamp *end)
{
    for (size_t i = 0; i < watch->streams->len; i++) {
        if (is_stuck(watch->streams->pdata[i]))
            report_stuck(watch, watch->streams->pdata[i]);
    }
    for (size_t i = 0; i < watch->connections->len; i++)
        end_connection(watch, watch->connections->pdata[i], end);
    g_hash_table_unref(watch->by_triad);
    g_hash_table_unref(watch->by_hosts);
    g_ptr_array_unref(watch->streams);
    g_ptr_array_unref(watch->connections);
    g_free(watch);
}
