#include "dissect/rpscada/rpscada.h"

#include "dissect/questions.h"

/* Answers go to the master's fixed port, not the one it asked from, so only its host counts. */
static uint64_t key_of(const PtAddress *master)
{
    return pt_hash_bytes(0, master->bytes, sizeof master->bytes);
}

static void take_message(PtFlow *flow, const PtMessage *message)
{
    PtRun *run = pt_flow_run(flow);
    RpscadaAnswer answer;
    bool is_discovery = pt_rpscada_is_discovery(message->bytes);
    bool is_answer = pt_rpscada_parse_answer(message->bytes, &answer);
    bool from_master = is_discovery || (!is_answer && message->from == PT_CLIENT);
    PtRecord *record =
        from_master ? pt_question_new(run, &pt_rpscada, message)
                    : pt_question_answered(run, &pt_rpscada, message, key_of(message->destination));
    record->op = "discovery";
    record->access = PT_READ;
    if (!is_discovery && !is_answer)
        pt_record_malformed(record);
    if (is_discovery)
        pt_question_await(run, record, message, key_of(message->source));
    else
        pt_record_done(record);
}

static PtVerdict probe(const PtProbe *probe)
{
    PtBytes bytes = probe->bytes;
    RpscadaAnswer answer;
    if (pt_rpscada_is_discovery(bytes))
        return PT_FROM_CLIENT;
    if (pt_rpscada_parse_answer(bytes, &answer))
        return PT_FROM_SERVER;
    /* An answer that is broken or cut short is known by its port and its start. */
    return probe->destination->port == RPSCADA_MASTER_PORT && answer.hostname.data ? PT_FROM_SERVER
                                                                                   : PT_NOT_MINE;
}

static PtValue text_of(PtBytes string, PtDescription *out)
{
    uint8_t *text = pt_description_alloc(out, string.size);
    return pt_string((PtBytes){text, pt_rpscada_unescape(string, text)});
}

static void describe(const PtRecord *record, PtDescription *out)
{
    RpscadaAnswer answer;
    if (!pt_rpscada_parse_answer(record->reply, &answer)) {
        if (record->status == PT_MALFORMED || record->status == PT_TRUNCATED)
            pt_detail(out, "bytes",
                      pt_opaque(record->reply.size ? record->reply : record->message));
        return;
    }
    PtValue hostname = text_of(answer.hostname, out);
    pt_detail(out, "hostname", hostname);
    pt_detail_content(out);
    pt_detail_object(out, "identity");
    pt_detail(out, "hostname", hostname);
    pt_detail_end(out);
    pt_detail_list(out, "tags");
    PtCursor tags = pt_cursor(answer.tags);
    for (PtBytes name; pt_rpscada_next_tag(&tags, &name);)
        pt_detail(out, NULL, text_of(name, out));
    pt_detail_end(out);
}

const PtProtocol pt_rpscada = {
    .name = "rpscada",
    .proto = "rpscada",
    .title = "RPSCADA discovery",
    .transports = PT_UDP,
    .ports = {RPSCADA_STATION_PORT, RPSCADA_MASTER_PORT},
    .client_speaks_first = true,
    .one_device_per_host = true,
    .probe = probe,
    .message = take_message,
    .describe = describe,
};
