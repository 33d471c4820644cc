/* Rewrites recorded requests for the live device, and learns from its replies. */
#include "replay/enip/player.h"

static size_t data_offset(const GByteArray *cip)
{
    CipRequest request;
    pt_cip_parse_request(pt_built(cip), &request);
    return (size_t)(request.data.data - cip->data);
}

static void set_triad(GByteArray *cip, size_t offset, CipTriad triad)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    pt_cip_put_triad(bytes, triad);
    pt_set(cip, data_offset(cip) + offset, bytes->data, bytes->len);
}

static bool build_open(Connection *connection, GByteArray *cip, EnipPayload *payload)
{
    if (!pt_enip_connection_prepare(connection, &payload->sockaddr[PT_SERVER]))
        return false;
    pt_add_bytes(cip, pt_built(connection->request));
    pt_set_le32(cip, data_offset(cip) + CIP_OPEN_IDS_OFFSET + 4,
                connection->live.directions[PT_SERVER].id);
    set_triad(cip, CIP_OPEN_TRIAD_OFFSET, connection->live.triad);
    return true;
}

/* The path of the Forward Open, without its configuration data. */
static void put_own_close(GByteArray *cip, const CipOpen *open)
{
    PtBytes path = open->path;
    PtBytes data = pt_cip_ends(open).data;
    if (data.data)
        path.size = (size_t)(data.data - path.data) - 2;
    pt_add_bytes(
        cip, ENIP_BYTES(CIP_FORWARD_CLOSE, 2, 0x20, CIP_CONNECTION_MANAGER, 0x24, 1, 0x0a, 0x05));
    pt_cip_put_triad(cip, open->triad);
    pt_add_le16(cip, (uint16_t)(path.size / 2));
    pt_add_bytes(cip, path);
}

/* Never under the recorded triad: the recorded client's connection may still be open. */
static void build_close(Player *player, const Step *step, PtBytes recorded, GByteArray *cip)
{
    Connection *connection = step->connection;
    if (step->record)
        pt_add_bytes(cip, recorded);
    else
        put_own_close(cip, &connection->live);
    set_triad(cip, CIP_CLOSE_TRIAD_OFFSET,
              connection ? connection->live.triad : pt_enip_fresh_triad(player, 0));
    if (connection && connection->state != CLOSED)
        pt_enip_connection_set_state(connection, CLOSING);
}

bool pt_enip_build(Player *player, const Step *step, Awaited *awaited)
{
    GByteArray *out = g_byte_array_set_size(player->message, 0);
    Connection *connection = step->connection;
    EnipMessage recorded = {.header.command = ENIP_SEND_RR_DATA};
    if (step->record)
        pt_enip_parse(pt_enip_request_message(step->record), &recorded);
    else if (step->kind == STEP_COMMAND)
        recorded = (EnipMessage){.header.command = ENIP_REGISTER_SESSION,
                                 .data = {(const uint8_t *)"\1\0\0", 4}};

    EnipHeader header = {.command = recorded.header.command, .context = recorded.header.context};
    if (header.command != ENIP_REGISTER_SESSION)
        header.session = step->session->handle;
    /* A context of its own tells a late reply from the next one. */
    if (header.command == ENIP_SEND_RR_DATA)
        header.context = ++player->context;
    *awaited = (Awaited){.step = *step, .command = header.command, .context = header.context};
    if (step->kind == STEP_COMMAND) {
        pt_enip_put_command(out, &header, recorded.data);
        return true;
    }

    g_autoptr(GByteArray) cip = g_byte_array_new();
    EnipPayload payload = {.timeout = recorded.timeout};
    if (step->kind == STEP_CLOSE)
        build_close(player, step, recorded.cip, cip);
    else if (step->kind == STEP_REQUEST)
        pt_add_bytes(cip, step->cip ? pt_built(step->cip) : recorded.cip);
    else if (!build_open(connection, cip, &payload))
        return false;
    if (step->kind == STEP_REQUEST && connection) {
        connection->count += !step->repeats;
        payload.connected = true;
        payload.connection_id = connection->live.directions[PT_CLIENT].id;
        payload.count = awaited->count = connection->count;
    }
    if (step->writes)
        pt_enip_readdress(player->part, cip);
    payload.cip = pt_built(cip);
    pt_enip_put_payload(out, &header, &payload);
    return true;
}

bool pt_enip_answers(const Awaited *awaited, const EnipMessage *reply)
{
    const Connection *connection = awaited->step.connection;
    if (reply->header.command != awaited->command)
        return false;
    if (!reply->connected)
        return reply->header.context == awaited->context || reply->header.context == 0 ||
               awaited->command != ENIP_SEND_RR_DATA;
    return connection && reply->count == awaited->count &&
           (reply->connection_id == connection->live.directions[PT_SERVER].id ||
            reply->connection_id == connection->live.directions[PT_CLIENT].id ||
            awaited->step.session->awaited_count == 1);
}

static void take_open_reply(Player *player, Connection *connection, const EnipMessage *message)
{
    CipReply reply;
    CipOpened opened;
    if (pt_cip_parse_reply(message->cip, &reply) && reply.status == CIP_SUCCESS &&
        pt_cip_parse_opened(reply.data, &opened)) {
        pt_enip_connection_granted(connection, &opened, message);
        return;
    }
    pt_enip_connection_set_state(connection, CLOSED);
    if (!connection->was_granted)
        return;
    uint16_t extended = pt_cip_extended_status(&reply);
    const char *name = pt_cip_extended_status_name(reply.status, extended);
    if (message->header.status != 0)
        name = pt_enip_status_name(message->header.status);
    pt_enip_fail(player, "%s refused the Forward Open with %s (0x%02x, 0x%04x)",
                 player->part->endpoint->text, name ? name : pt_cip_status_name(reply.status),
                 reply.status, extended);
}

void pt_enip_take_answer(Player *player, const Awaited *awaited, const EnipMessage *reply)
{
    const Step *step = &awaited->step;
    if (step->kind == STEP_OPEN) {
        take_open_reply(player, step->connection, reply);
    } else if (step->kind == STEP_CLOSE && step->connection) {
        pt_enip_connection_set_state(step->connection, CLOSED);
    } else if (awaited->command == ENIP_REGISTER_SESSION && reply->header.status == 0) {
        step->session->handle = reply->header.session;
        step->session->is_registered = true;
    } else if (awaited->command == ENIP_REGISTER_SESSION &&
               (!step->record || step->record->status != PT_ERROR)) {
        pt_enip_fail(player, "%s refused the session with %s", player->part->endpoint->text,
                     pt_enip_status_name(reply->header.status));
    }
}
