/*
 * Finds Dobot frames and pairs them. Only the command's id ties a reply to its request. Where two
 * requests with one id are open, the host either gave the first up or did not wait for its reply;
 * the replies are then kept back until the next request shows how many there are.
 */
#include "dissect/dobot/dobot.h"

enum {
    MOST_KEPT_BACK = 64,
    /* Less than the headers before the payload of a USB network adapter. */
    LONGEST_BINARY_NOISE = 24,
};

typedef struct DobotFlow {
    GPtrArray *kept_back;
    size_t stale[2]; /* by role: the bytes of an unfinished frame that `measure` has seen */
    bool is_downloading;
} DobotFlow;

static PtVerdict role_of(const PtProbe *probe, PtBytes bytes)
{
    if (probe->transport == PT_SERIAL)
        return PT_FROM_EITHER;
    if ((probe->source->port == DOBOT_UDP_PORT) != (probe->destination->port == DOBOT_UDP_PORT))
        return probe->source->port == DOBOT_UDP_PORT ? PT_FROM_SERVER : PT_FROM_CLIENT;
    bool from_client = pt_dobot_is_regular(bytes, PT_CLIENT);
    if (from_client == pt_dobot_is_regular(bytes, PT_SERVER))
        return PT_FROM_EITHER;
    return from_client ? PT_FROM_CLIENT : PT_FROM_SERVER;
}

static PtVerdict judge(const PtProbe *probe, PtBytes bytes)
{
    ptrdiff_t size = pt_dobot_measure(bytes, PT_CLIENT, false, bytes.size);
    if (size == PT_NO_MESSAGE)
        return PT_NOT_MINE;
    if (size == PT_NEED_MORE || (size_t)size > bytes.size)
        return PT_TOO_SHORT;
    DobotFrame frame;
    bool intact = pt_dobot_parse(bytes, &frame) && pt_dobot_is_intact(&frame);
    bool regular = pt_dobot_is_regular(bytes, PT_CLIENT) || pt_dobot_is_regular(bytes, PT_SERVER);
    if (intact && regular)
        return role_of(probe, bytes);
    bool stands_alone = probe->transport == PT_SERIAL || (size_t)size == bytes.size;
    return intact || (regular && stands_alone) ? PT_PLAUSIBLE : PT_NOT_MINE;
}

static PtVerdict probe(const PtProbe *probe)
{
    PtBytes bytes = probe->bytes;
    PtVerdict best = probe->transport == PT_UDP ? pt_dobot_probe_discovery(probe) : PT_NOT_MINE;
    if (probe->transport == PT_UDP && !probe->on_own_port)
        return MAX(best, judge(probe, bytes));

    size_t binary_noise_end = 0;
    for (size_t at = 0; at < bytes.size && best < PT_FROM_EITHER; at++) {
        if (bytes.data[at] == DOBOT_SYNC) {
            PtVerdict verdict = judge(probe, (PtBytes){bytes.data + at, bytes.size - at});
            /* A frame deep inside other data proves nothing, but a later one may vouch for it. */
            if (binary_noise_end > LONGEST_BINARY_NOISE)
                verdict = MIN(verdict, PT_TOO_SHORT);
            best = MAX(best, verdict);
        }
        if (!g_ascii_isprint(bytes.data[at]) && !g_ascii_isspace(bytes.data[at]))
            binary_noise_end = at + 1;
    }
    return best;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    if (pt_flow_transport(flow) == PT_UDP) {
        if (!hunting && pt_dobot_is_discovery_text(bytes, from))
            return (ptrdiff_t)bytes.size;
        return pt_dobot_measure(bytes, from, hunting, 0);
    }
    size_t *stale = &((DobotFlow *)pt_flow_state(flow))->stale[from];
    ptrdiff_t size = pt_dobot_measure(bytes, from, hunting, *stale);
    *stale = size == PT_NEED_MORE || size > (ptrdiff_t)bytes.size ? bytes.size : 0;
    return size;
}

static PtRecord *new_record(PtFlow *flow, const PtMessage *message, const DobotFrame *frame)
{
    PtRecord *record = pt_flow_record(flow, message);
    record->op = pt_dobot_op(frame);
    record->access = pt_dobot_access(frame);
    return record;
}

static bool is_sound(const DobotFrame *frame, PtRole from)
{
    return pt_dobot_is_intact(frame) && frame->parameters.size >= pt_dobot_sizes(frame, from).least;
}

/* `request` is NULL for a reply alone. */
static void pair(PtFlow *flow, PtRecord *request, const PtMessage *message, DobotFrame reply)
{
    bool intact = pt_dobot_is_intact(&reply);
    PtRecord *record = request ? request : new_record(flow, message, &reply);
    if (request) {
        reply.control = request->message.data[DOBOT_HEADER_SIZE - 1];
        pt_record_reply(record, message);
    } else {
        pt_record_orphan(record);
    }
    if (!intact || !is_sound(&reply, PT_SERVER))
        pt_record_malformed(record);
    pt_record_done(record);
}

static uint8_t id_of(const PtMessage *message)
{
    return message->bytes.data[DOBOT_HEADER_SIZE - 2];
}

static PtRecord *newest_request(PtFlow *flow, const PtMessage *reply)
{
    return pt_pending_find_newest(pt_flow_pending(flow), id_of(reply));
}

/* The last replies belong to the last requests, and like requests before those were given up. */
static void settle(PtFlow *flow)
{
    DobotFlow *state = pt_flow_state(flow);
    g_autoptr(GPtrArray) replies = g_steal_pointer(&state->kept_back);
    for (size_t i = replies->len; i-- > 0;) {
        const PtMessage *message = replies->pdata[i];
        DobotFrame reply;
        pt_dobot_parse(message->bytes, &reply);
        pair(flow, newest_request(flow, message), message, reply);
    }
    for (size_t i = 0; i < replies->len; i++) {
        for (PtRecord *request; (request = newest_request(flow, replies->pdata[i]));)
            pt_record_give_up(request);
    }
}

static void keep_back(PtFlow *flow, const PtMessage *message)
{
    DobotFlow *state = pt_flow_state(flow);
    if (!state->kept_back)
        state->kept_back = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(state->kept_back, pt_message_copy(message));
    if (state->kept_back->len == MOST_KEPT_BACK)
        settle(flow);
}

static void take_reply(PtFlow *flow, const PtMessage *message, const DobotFrame *frame)
{
    PtPending *pending = pt_flow_pending(flow);
    PtRecord *request = pt_pending_find(pending, id_of(message), NULL);
    if (request && pt_pending_find(pending, id_of(message), request))
        keep_back(flow, message);
    else
        pair(flow, request, message, *frame);
}

static uint64_t topic_of(const DobotFrame *request)
{
    bool selects = pt_dobot_command(request->id)->selector && request->parameters.size > 0;
    uint64_t selected = selects ? request->parameters.data[0] : 0;
    return pt_hash(0, selected << 16 | (uint64_t)pt_dobot_is_write(request) << 8 | request->id);
}

static void take_request(PtFlow *flow, const PtMessage *message, const DobotFrame *frame)
{
    DobotFlow *state = pt_flow_state(flow);
    if (G_UNLIKELY(state->kept_back))
        settle(flow);
    if ((frame->id == DOBOT_ID_START_DOWNLOAD || frame->id == DOBOT_ID_STOP_DOWNLOAD) &&
        pt_dobot_is_intact(frame))
        state->is_downloading = frame->id == DOBOT_ID_START_DOWNLOAD;
    PtRecord *record = new_record(flow, message, frame);
    record->notes[0] = state->is_downloading && pt_dobot_is_queued(frame);
    record->topic = topic_of(frame);
    if (!is_sound(frame, PT_CLIENT))
        pt_record_malformed(record);
    pt_record_await(record, pt_flow_pending(flow), frame->id);
}

static void message(PtFlow *flow, const PtMessage *message)
{
    DobotFrame frame;
    if (G_LIKELY(pt_dobot_parse(message->bytes, &frame))) {
        if (message->from == PT_CLIENT)
            take_request(flow, message, &frame);
        else
            take_reply(flow, message, &frame);
    } else if (pt_dobot_is_discovery_text(message->bytes, message->from)) {
        pt_dobot_discovery_message(flow, message);
    } else {
        PtRecord *record = pt_flow_record(flow, message);
        pt_record_malformed(record);
        pt_record_done(record);
    }
}

static bool giving_up(PtFlow *flow, PtRecord *request G_GNUC_UNUSED)
{
    bool has_replies = ((DobotFlow *)pt_flow_state(flow))->kept_back != NULL;
    if (has_replies)
        settle(flow);
    return has_replies;
}

const PtProtocol pt_dobot = {
    .name = "dobot",
    .proto = "dobot",
    .title = "Dobot Magician",
    .transports = PT_UDP | PT_SERIAL,
    .ports = {DOBOT_UDP_PORT},
    .client_speaks_first = true,
    .tolerates_noise = true,
    .state_size = sizeof(DobotFlow),
    .probe = probe,
    .measure = measure,
    .message = message,
    .giving_up = giving_up,
    .describe = pt_dobot_describe,
};
