/* Answers a service with its next recorded reply, or else from memory. */
#include "dissect/enip/pccc.h"
#include "replay/enip/server.h"

/* Without a connection's size to go by, as a controller does. */
enum { USUAL_ROOM = 504, LARGEST_REPLY = 65000 };

/* With a NULL `route`, it is the same question on every route. */
static GByteArray *question_of(const CipRequest *request, const PtBytes *route)
{
    GByteArray *question = g_byte_array_new();
    CipForm form = pt_cip_service(request)->form;
    PtCursor data = pt_cursor(request->data);
    PcccRequest pccc;
    pt_add_le16(question, route ? (uint16_t)route->size : UINT16_MAX);
    if (route)
        pt_add_bytes(question, *route);
    pt_add_bytes(question, ENIP_BYTES(request->service, (uint8_t)(request->path.size / 2)));
    pt_add_bytes(question, request->path);
    if (form == CIP_FORM_OPEN) {
        pt_skip(&data, CIP_OPEN_TRIAD_OFFSET + sizeof(CipTriad));
    } else if (form == CIP_FORM_CLOSE) {
        pt_rest(&data);
    } else if (form == CIP_FORM_PCCC && pt_pccc_parse_request(request->data, &pccc)) {
        pt_add_u8(question, pccc.command);
        pt_skip(&data, (size_t)(pccc.question.data - request->data.data));
    }
    pt_add_bytes(question, pt_rest(&data));
    return question;
}

static void add_answer(Server *server, const CipRequest *request, const PtBytes *route,
                       const PtRecord *record)
{
    g_autoptr(GByteArray) question = question_of(request, route);
    pt_answers_add(server->answers, pt_built(question), record);
}

static const PtRecord *next_answer(Server *server, const CipRequest *request, const PtBytes *route)
{
    g_autoptr(GByteArray) question = question_of(request, route);
    return pt_answers_next(server->answers, pt_built(question));
}

const PtRecord *pt_enip_recorded_command(Server *server, uint16_t command)
{
    return pt_answers_next(server->answers, (PtBytes){(const uint8_t *)&command, sizeof command});
}

static PtBytes recorded_route(const PtRecord *record, const CipRequest *request)
{
    EnipMessage message;
    CipRequest packet;
    CipOpen open;
    if (request->layers > 0)
        return request->route;
    pt_enip_parse(pt_enip_request_message(record), &message);
    pt_cip_parse_request(message.cip, &packet);
    return message.connected && pt_enip_connection(record, &open) ? pt_cip_ends(&open).route
                                                                  : packet.route;
}

/* Where the capture lacks the reply, the device is not known to have been silent. */
static bool shows_the_answer(const PtRecord *record)
{
    uint16_t flags = pt_enip_notes(record)->flags;
    if (record->protocol != &pt_enip || record->from != PT_CLIENT || flags & ENIP_REFUSED)
        return false;
    return record->status <= PT_ERROR ||
           (record->status == PT_UNANSWERED && record->silence == PT_SILENCE_PEER &&
            pt_enip_carries_cip(pt_enip_notes(record)->command) &&
            !(flags & (ENIP_WRONG_SESSION | ENIP_UNKNOWN_CONNECTION)));
}

static void learn_identity(Server *server, const PtRecord *record)
{
    enum { VERSION_AND_ADDRESS_SIZE = 18 };
    EnipMessage reply;
    pt_enip_parse(record->reply, &reply);
    PtCursor items = pt_cursor(reply.data);
    pt_skip(&items, 2);
    PtCursor item = pt_cursor(pt_enip_item(&items).data);
    pt_skip(&item, VERSION_AND_ADDRESS_SIZE);
    pt_enip_memory_set_identity(server->memory, pt_rest(&item));
}

/* Backwards, so that the memory starts with each point's first value. */
static void fill_memory(Server *server)
{
    for (size_t i = server->part->record_count; i-- > 0;) {
        const PtRecord *record = server->part->records[i];
        CipRequest request;
        if (record->protocol != &pt_enip ||
            (record->status != PT_OK && record->status != PT_ORPHAN))
            continue;
        if (pt_enip_notes(record)->command == ENIP_LIST_IDENTITY)
            learn_identity(server, record);
        else if (pt_cip_parse_request(pt_enip_cip_request(record), &request))
            pt_enip_memory_learn(server->memory, &request, pt_enip_cip_reply(record));
    }
    server->knows_identity =
        pt_enip_memory_attribute(server->memory, pt_cip_identity_target(0)).size > 0;
    if (!server->knows_identity)
        pt_enip_memory_set_identity(server->memory,
                                    ENIP_BYTES(0, 0, 0x0c, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 8, 'p',
                                               'l', 'c', 't', 'r', 'a', 'c', 'e'));
}

void pt_enip_router_start(Server *server)
{
    server->answers = pt_answers_new(server->part);
    server->memory = pt_enip_memory_new();
    server->symbols = pt_enip_symbols_new(server->part);
    for (size_t i = 0; i < server->part->record_count; i++) {
        const PtRecord *record = server->part->records[i];
        uint16_t command = pt_enip_notes(record)->command;
        CipRequest request;
        if (!shows_the_answer(record))
            continue;
        if (!pt_enip_carries_cip(command)) {
            pt_answers_add(server->answers, (PtBytes){(const uint8_t *)&command, sizeof command},
                           record);
        } else if (pt_cip_parse_request(pt_enip_cip_request(record), &request)) {
            PtBytes route = recorded_route(record, &request);
            add_answer(server, &request, &route, record);
            add_answer(server, &request, NULL, record);
        }
    }
    fill_memory(server);
}

/* The recorded reply, for the live requestor and transaction. */
static void put_pccc_reply(const CipRequest *request, PtBytes recorded, GByteArray *out)
{
    CipReply reply;
    PcccRequest live;
    PcccReply pccc;
    pt_cip_parse_reply(recorded, &reply);
    if (!pt_pccc_parse_request(request->data, &live) || !pt_pccc_parse_reply(reply.data, &pccc)) {
        pt_add_bytes(out, recorded);
        return;
    }
    pt_add(out, recorded.data, recorded.size - reply.data.size);
    pt_add_bytes(out, live.requestor);
    pt_add_bytes(out, ENIP_BYTES(pccc.command, pccc.status));
    pt_add_le16(out, live.transaction);
    if (pccc.status == PCCC_HAS_EXTENDED_STATUS)
        pt_add_u8(out, pccc.extended_status);
    pt_add_bytes(out, pccc.data);
}

static void answer_service(Call *call, const CipRequest *request, GByteArray *out)
{
    Server *server = call->peer->server;
    CipForm form = pt_cip_service(request)->form;
    const PtRecord *recorded = next_answer(server, request, &call->route);
    if (!recorded)
        recorded = next_answer(server, request, NULL);
    PtBytes reply = recorded ? pt_enip_cip_reply(recorded) : (PtBytes){0};
    if (recorded)
        call->delay_ns = MAX(call->delay_ns, pt_part_scaled(server->part, recorded->latency_ns));

    if (recorded && reply.size == 0) {
        call->is_silent = true;
    } else if (form == CIP_FORM_OPEN) {
        pt_enip_manager_open(call, request, recorded, out);
    } else if (form == CIP_FORM_CLOSE) {
        pt_enip_manager_close(call, request, out);
    } else if (!recorded || (call->room && reply.size > call->room && form == CIP_FORM_TAG)) {
        size_t room = call->room ? call->room : USUAL_ROOM;
        if (!pt_enip_symbols_answer(server->symbols, request, room, out))
            pt_enip_memory_answer(server->memory, request, room, out);
    } else {
        pt_enip_memory_learn(server->memory, request, reply);
        if (form == CIP_FORM_PCCC)
            put_pccc_reply(request, reply, out);
        else
            pt_add_bytes(out, reply);
    }
}

static void answer_packet(Call *call, const CipRequest *packet, GByteArray *out)
{
    /* This also bounds the nesting, and shows that the offsets are in order. */
    if (pt_cip_each_part(packet->data, false, NULL, NULL) == 0) {
        pt_cip_put_status(out, packet->service, CIP_NOT_ENOUGH_DATA, 0);
        return;
    }
    g_autoptr(GPtrArray) replies =
        g_ptr_array_new_with_free_func((GDestroyNotify)g_byte_array_unref);
    PtCursor offsets = pt_cursor(packet->data);
    size_t count = pt_le16(&offsets);
    size_t start = pt_le16(&offsets);
    size_t total = 0;
    uint8_t status = CIP_SUCCESS;
    for (size_t i = 1; i <= count && total <= LARGEST_REPLY; i++) {
        size_t end = i < count ? pt_le16(&offsets) : packet->data.size;
        GByteArray *bytes = g_byte_array_new();
        CipReply reply;
        g_ptr_array_add(replies, bytes);
        pt_enip_route(call, (PtBytes){packet->data.data + start, end - start}, bytes);
        if (!pt_cip_parse_reply(pt_built(bytes), &reply) || reply.status != CIP_SUCCESS)
            status = CIP_EMBEDDED_SERVICE_ERROR;
        total += bytes->len + 2;
        start = end;
    }
    pt_cip_put_status(out, packet->service, total > LARGEST_REPLY ? CIP_REPLY_TOO_LARGE : status,
                      0);
    if (total <= LARGEST_REPLY)
        pt_cip_put_parts(out, replies);
}

void pt_enip_route(Call *call, PtBytes bytes, GByteArray *out)
{
    CipRequest request;
    PtBytes outer_route = call->route;
    bool is_whole = pt_cip_parse_request(bytes, &request);
    if (request.layers > 0)
        call->route = request.route;
    g_autoptr(GByteArray) named = pt_enip_symbols_by_name(call->peer->server->symbols, &request);
    if (named)
        is_whole &= pt_cip_parse_request(pt_built(named), &request);
    if (!is_whole)
        pt_cip_put_status(out, request.service, CIP_PATH_SEGMENT_ERROR, 0);
    else if (request.service == CIP_MULTIPLE_SERVICE_PACKET)
        answer_packet(call, &request, out);
    else
        answer_service(call, &request, out);
    call->route = outer_route;
}
