/* Turns requests on a TCP connection into waiting records, one for each service. */
#include "dissect/enip/streams.h"

typedef struct Taking {
    PtFlow *flow;
    const PtMessage *message;
    const EnipContext *context;
    EnipNotes notes;
    uint64_t key, route;
} Taking;

void pt_enip_name_command(PtRecord *record, const EnipHeader *header)
{
    const char *name = pt_enip_command_name(header->command);
    bool is_session = header->command == ENIP_NOP || header->command == ENIP_REGISTER_SESSION ||
                      header->command == ENIP_UNREGISTER_SESSION;
    record->op = name ? name : "unknown_command";
    record->access = pt_enip_is_list(header->command) ? PT_READ
                     : is_session                     ? PT_SESSION
                                                      : PT_UNKNOWN;
    record->topic = header->command;
    pt_enip_edit_notes(record)->command = header->command;
    pt_enip_edit_notes(record)->session = header->session;
}

static void take_service(Taking *taking, const PtMessage *message, const CipRequest *request,
                         bool whole)
{
    const CipService *service = pt_cip_service(request);
    PtRecord *record = pt_flow_record(taking->flow, message);
    record->proto = pt_enip.inner_proto;
    record->op = service->op;
    record->access = pt_cip_access(request, service);
    record->topic = pt_cip_topic(request, service) + taking->route;
    taking->notes.form = (uint8_t)service->form;
    *pt_enip_edit_notes(record) = taking->notes;
    if (taking->context)
        pt_record_set_context(record, taking->context);
    if (!whole || request->data.size < service->least_data)
        pt_record_malformed(record);
    pt_record_await(record, pt_flow_pending(taking->flow), taking->key);
}

static void take_part(PtBytes part, void *user)
{
    Taking *taking = user;
    PtMessage message = *taking->message;
    CipRequest request;
    message.bytes = part;
    bool whole = pt_cip_parse_request(part, &request);
    take_service(taking, &message, &request, whole);
    taking->notes.part++;
}

static void take_cip(Taking *taking, const EnipMessage *encapsulated)
{
    const PtMessage *message = taking->message;
    CipRequest request;
    bool whole = pt_cip_parse_request(encapsulated->cip, &request) && encapsulated->intact;
    taking->notes.service = request.service;
    taking->notes.flags |= request.layers > 0 ? ENIP_ROUTED : 0;
    if (request.service == CIP_MULTIPLE_SERVICE_PACKET) {
        if (whole || message->truncated)
            taking->notes.parts =
                (uint16_t)pt_cip_each_part(request.data, message->truncated, NULL, NULL);
        whole &= taking->notes.parts > 0;
    }
    if (taking->notes.parts == 0) {
        if (G_UNLIKELY(!whole) && pt_cip_is_too_deep(&request))
            pt_limit_reached(pt_flow_run(taking->flow), PT_LIMIT_NESTING);
        take_service(taking, message, &request, whole);
        return;
    }
    EnipContext *context = pt_enip_packet_context(taking->context, message->bytes);
    taking->context = context;
    if (request.route.size > 0)
        taking->route = pt_hash_bytes(0, request.route.data, request.route.size);
    pt_cip_each_part(request.data, message->truncated, take_part, taking);
    g_rc_box_release(context);
}

static void take_command(const Taking *taking, const EnipMessage *request)
{
    uint16_t command = request->header.command;
    PtRecord *record = pt_flow_record(taking->flow, taking->message);
    *pt_enip_edit_notes(record) = taking->notes;
    pt_enip_name_command(record, &request->header);
    /* A connected message with a count and no more only feeds the watchdog. */
    bool is_keep_alive = request->connected && request->intact;
    if (is_keep_alive)
        record->access = PT_SESSION;
    if (!request->intact)
        pt_record_malformed(record);
    if (is_keep_alive || command == ENIP_NOP || command == ENIP_UNREGISTER_SESSION)
        pt_record_done(record);
    else
        pt_record_await(record, pt_flow_pending(taking->flow), taking->key);
}

void pt_enip_take_request(PtFlow *flow, const PtMessage *message, const EnipMessage *request)
{
    EnipFlow *state = pt_flow_state(flow);
    const EnipHeader *header = &request->header;
    Taking taking = {
        .flow = flow,
        .message = message,
        .notes = {.session = header->session,
                  .connection_id = request->connection_id,
                  .serial = ++state->serial,
                  .command = header->command},
        .key = request->connected ? request->count : header->context,
    };
    if (G_UNLIKELY(state->held))
        pt_enip_settle(flow);
    if (G_UNLIKELY(!state->noted_roles)) {
        state->noted_roles = true;
        pt_enip_note_roles(pt_flow_run(flow), message->source, message->destination);
    }
    if (state->registered && header->session != state->session &&
        (pt_enip_carries_cip(header->command) || header->command == ENIP_UNREGISTER_SESSION))
        taking.notes.flags |= ENIP_WRONG_SESSION;
    if (request->connected) {
        const EnipStream *stream =
            pt_enip_explicit_stream(flow, ENIP_REQUESTS, message, request->connection_id);
        taking.context = stream ? stream->context : NULL;
        if (!taking.context && state->registered)
            taking.notes.flags |= ENIP_UNKNOWN_CONNECTION;
    }
    if (request->cip.size > 0)
        take_cip(&taking, request);
    else
        take_command(&taking, request);
}
