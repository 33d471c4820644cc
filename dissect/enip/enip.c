/* The encapsulation protocol over TCP and UDP. */
#include "dissect/enip/enip.h"

#include "dissect/questions.h"

/* Two devices may ask each other from the same port, so each datagram tells its own role. */
static void take_list_datagram(PtRun *run, const PtMessage *message, const EnipMessage *parsed)
{
    const EnipHeader *header = &parsed->header;
    bool is_request = header->length == 0 && header->status == 0;
    const PtAddress *client = is_request ? message->source : message->destination;
    uint64_t key = pt_hash_bytes(header->command, client, sizeof *client);
    if (!is_request) {
        PtRecord *record = pt_question_answered(run, &pt_enip, message, key);
        pt_enip_name_command(record, header);
        pt_enip_finish_command(record, parsed);
        return;
    }
    PtRecord *record = pt_question_new(run, &pt_enip, message);
    pt_enip_name_command(record, header);
    pt_question_await(run, record, message, key);
}

static bool is_reply(const PtMessage *message, const EnipMessage *parsed)
{
    uint16_t command = parsed->header.command;
    if (parsed->cip.size > 0)
        return parsed->cip.data[0] & CIP_REPLY;
    if (command == ENIP_NOP || (command == ENIP_UNREGISTER_SESSION && parsed->header.status == 0) ||
        (parsed->connected && parsed->intact))
        return false;
    return message->from == PT_SERVER;
}

static void take_message(PtFlow *flow, const PtMessage *message)
{
    EnipMessage parsed;
    if (G_UNLIKELY(!pt_enip_parse(message->bytes, &parsed))) {
        PtRecord *record = pt_flow_record(flow, message);
        if (message->bytes.size >= sizeof parsed.header.command)
            pt_enip_name_command(record, &parsed.header);
        pt_record_malformed(record);
        pt_record_done(record);
    } else if (message->transport == PT_UDP && pt_enip_is_list(parsed.header.command)) {
        take_list_datagram(pt_flow_run(flow), message, &parsed);
    } else if (is_reply(message, &parsed)) {
        pt_enip_take_reply(flow, message, &parsed);
    } else {
        pt_enip_take_request(flow, message, &parsed);
    }
}

static PtVerdict probe(const PtProbe *probe)
{
    PtVerdict verdict = pt_enip_judge(probe->bytes);
    if (verdict <= PT_TOO_SHORT || probe->transport != PT_UDP)
        return verdict;
    size_t size = (size_t)pt_enip_measure(probe->bytes, false);
    if (size != probe->bytes.size + probe->missing)
        return PT_NOT_MINE;
    /* A broadcast is never answered on its own flow, so there is nothing more to wait for. */
    if (verdict == PT_PLAUSIBLE && probe->on_own_port && pt_enip_is_list(probe->bytes.data[0]))
        return size == ENIP_HEADER_SIZE ? PT_FROM_CLIENT : PT_FROM_SERVER;
    return verdict;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    (void)flow, (void)from;
    return pt_enip_measure(bytes, hunting);
}

static void note_gap(PtFlow *flow, PtRole from)
{
    (void)from;
    ((EnipFlow *)pt_flow_state(flow))->registered = false;
}

const PtProtocol pt_enip = {
    .name = "enip",
    .proto = "enip",
    .inner_proto = "cip",
    .title = "EtherNet/IP",
    .transports = PT_TCP | PT_UDP,
    .ports = {ENIP_PORT},
    .client_speaks_first = true,
    .state_size = sizeof(EnipFlow),
    .probe = probe,
    .measure = measure,
    .message = take_message,
    .gap = note_gap,
    .giving_up = pt_enip_giving_up,
    .flow_end = pt_enip_settle,
    .describe = pt_enip_describe,
};
