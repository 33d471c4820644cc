/* A broadcast question, which each Wi-Fi module answers with `IP,MAC,module,version`. */
#include "dissect/dobot/dobot.h"
#include "dissect/questions.h"

#include <plctrace/text.h>

enum { LONGEST_ANSWER = 128 };

static const char discovery_op[] = "discovery";

static uint64_t key_of(const PtAddress *client)
{
    return pt_hash_bytes(0, client, sizeof *client);
}

static PtRecord *latest_question(PtRun *run, const PtAddress *client)
{
    return pt_pending_find_newest(pt_open_questions(run), key_of(client));
}

static PtBytes without_line_end(PtBytes text)
{
    while (text.size > 0 && text.data[text.size - 1] <= ' ')
        text.size--;
    return text;
}

static bool is_answer(PtBytes text)
{
    if (text.size == 0 || text.size > LONGEST_ANSWER || !g_ascii_isdigit(text.data[0]))
        return false;
    size_t at = 0;
    size_t dots = 0;
    for (; at < text.size && (g_ascii_isdigit(text.data[at]) || text.data[at] == '.'); at++)
        dots += text.data[at] == '.';
    return dots == 3 && at < text.size && text.data[at] == ',';
}

bool pt_dobot_is_discovery_text(PtBytes bytes, PtRole from)
{
    if (from == PT_SERVER)
        return is_answer(bytes);
    return bytes.size > 0 && bytes.data[0] == DOBOT_DISCOVERY[0] &&
           pt_bytes_equal(without_line_end(bytes), pt_text(DOBOT_DISCOVERY));
}

bool pt_dobot_is_discovery(const PtRecord *record)
{
    return record->op == discovery_op;
}

/* Wi-Fi modules in other products answer in the same form, so an answer needs our question. */
PtVerdict pt_dobot_probe_discovery(const PtProbe *probe)
{
    if (pt_dobot_is_discovery_text(probe->bytes, PT_CLIENT))
        return PT_FROM_CLIENT;
    if (is_answer(probe->bytes) && latest_question(probe->run, probe->destination))
        return PT_FROM_SERVER;
    return PT_NOT_MINE;
}

void pt_dobot_discovery_message(PtFlow *flow, const PtMessage *message)
{
    PtRun *run = pt_flow_run(flow);
    bool asks = message->from == PT_CLIENT;
    PtAddress host = pt_host_of(asks ? message->destination : message->source);
    const PtDevice *device = pt_device(run, &pt_dobot, &host);
    PtRecord *question = asks ? NULL : latest_question(run, message->destination);
    if (question) {
        PtRecord *answered = pt_record_fork(question);
        answered->server = *message->source;
        answered->device = device;
        pt_record_reply(answered, message);
        pt_record_done(answered);
        return;
    }
    PtRecord *record = pt_record_new(run, &pt_dobot, message, message->from, device);
    record->op = discovery_op;
    record->access = PT_READ;
    if (asks) {
        pt_record_await(record, pt_open_questions(run), key_of(message->source));
    } else {
        pt_record_orphan(record);
        pt_record_done(record);
    }
}

static PtBytes next_field(PtCursor *in)
{
    const uint8_t *comma = memchr(in->at, ',', pt_left(in));
    PtBytes field = pt_take(in, comma ? (size_t)(comma - in->at) : pt_left(in));
    pt_skip(in, comma != NULL);
    return field;
}

void pt_dobot_describe_discovery(const PtRecord *record, PtDescription *out)
{
    PtCursor in = pt_cursor(without_line_end(record->reply));
    if (pt_left(&in) == 0)
        return;
    pt_detail(out, "ip", pt_string(next_field(&in)));
    pt_detail(out, "mac", pt_string(next_field(&in)));
    pt_detail_content(out);
    pt_detail_object(out, "identity");
    pt_detail(out, "product", pt_string(next_field(&in)));
    pt_detail(out, "version", pt_string(pt_rest(&in)));
    pt_detail_end(out);
}
