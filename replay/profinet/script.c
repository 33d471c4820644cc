#include "replay/profinet/script.h"

/* Counted from the start of a block. */
enum { UUID_AT = 8, SESSION_KEY_AT = 24, MAC_AT = 26, RPC_PORT_AT = 6, WATCHDOG_FACTOR_AT = 32 };
enum { LARGEST_WATCHDOG_FACTOR = 0x1e00 };

static const char no_connect[] = "their relation's Connect is not among what is played";

static bool tells_name(const PtRecord *record, DcpBlock *name)
{
    PnOp op = pt_pn_op(record);
    return (op == PN_DCP_IDENTIFY || op == PN_DCP_GET) &&
           pt_dcp_find(record->reply, DCP_NAME, name);
}

/* The name that the device must have already, unless the replay may give it one. */
static bool find_settled_name(const PtPart *part, PtBytes *name)
{
    bool found = false;
    for (size_t i = 0; i < part->record_count && !part->allow_reconfigure; i++) {
        DcpBlock block;
        if (tells_name(part->records[i], &block)) {
            *name = block.value;
            found = true;
        }
    }
    return found;
}

/* Returns whether the record is left out. `why` stays NULL where that is not worth a note. */
static bool is_left_out(const PtRecord *record, const PnSession *session, const PtBytes *name,
                        const char **why)
{
    PnOp op = pt_pn_op(record);
    DcpBlock told;
    if (op == PN_RPC_SIGNAL || op == PN_DCP_HELLO || op == PN_ACK_RTA || op == PN_NACK_RTA ||
        (session && record->at.frame > session->last->at.frame))
        return true;
    if (!pt_pn_is_intact(record))
        *why = "the capture does not hold the whole of their requests";
    else if (op == PN_UNKNOWN || op == PN_LOOKUP)
        *why = "they are calls to another service than PROFINET IO";
    else if (op > PN_CONNECT && op != PN_READ_IMPLICIT && !session)
        *why = no_connect;
    else if (name && tells_name(record, &told) && !pt_bytes_equal(told.value, *name))
        *why = "they show the device before it was renamed, which needs --allow-reconfigure";
    return *why != NULL;
}

static void add_step(PnScript *script, PnAction action, const PtRecord *record,
                     const PnSession *session)
{
    PnStep step = {action, record, session};
    g_array_append_val(script->steps, step);
    script->needs_wire |= action == PN_ASK_DCP || (session && session->relation.iocr_count > 0);
    script->needs_ip |= action != PN_ASK_DCP;
}

static void add_steps(PnScript *script, const PtRecord *record, const PnSession *session)
{
    PnOp op = pt_pn_op(record);
    DcpBlock block;
    if (op < PN_CONNECT)
        add_step(script, PN_ASK_DCP, record, NULL);
    else if (op == PN_CONNECT)
        add_step(script, PN_OPEN, record, session);
    else if (session && record == session->ready)
        add_step(script, PN_AWAIT_READY, record, session);
    else if (op > PN_RELEASE && op <= PN_READ_IMPLICIT && record->from == PT_CLIENT)
        add_step(script, PN_CALL, record, session);
    if (session && record == session->last)
        add_step(script, PN_CLOSE, record, session);
    script->sets_ip |= op == PN_DCP_SET && (pt_dcp_find(record->message, DCP_IP, &block) ||
                                            pt_dcp_find(record->message, DCP_IP_SUITE, &block));
}

bool pt_pn_script_init(PnScript *script, PtPart *part, GError **error)
{
    PtBytes name;
    bool has_name = find_settled_name(part, &name);
    bool lacks_connect = false;
    pt_pn_sessions_init(&script->sessions, part);
    script->steps = g_array_new(false, false, sizeof(PnStep));
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        const PnSession *session = g_hash_table_lookup(script->sessions.by_record, record);
        const char *why = NULL;
        if (is_left_out(record, session, has_name ? &name : NULL, &why))
            pt_part_omit(part, record, why);
        else
            add_steps(script, record, session);
        lacks_connect |= why == no_connect;
    }
    if (script->steps->len > 0 || !lacks_connect)
        return true;
    return pt_fail(error,
                   "the PROFINET traffic of %s cannot be played without its Connect, which names "
                   "the modules and the cycle: capture from the start of the relation, and select "
                   "from there",
                   part->device->name);
}

void pt_pn_script_clear(PnScript *script)
{
    pt_pn_sessions_clear(&script->sessions);
    g_array_unref(script->steps);
}

static void rewrite_block(GByteArray *out, size_t start, uint16_t type, const PnRelation *live)
{
    if (type == PN_BLOCK_AR || (type >= PN_BLOCK_PRM_END && type <= PN_BLOCK_LAST_CONTROL)) {
        pt_set(out, start + UUID_AT, &live->uuid, sizeof live->uuid);
        pt_set_be16(out, start + SESSION_KEY_AT, live->session_key);
    }
    if (type == PN_BLOCK_AR)
        pt_set(out, start + MAC_AT, live->macs[PT_CLIENT].bytes, PN_MAC_SIZE);
    else if (type == PN_BLOCK_AR_RPC)
        pt_set_be16(out, start + RPC_PORT_AT, PN_RPC_PORT);
}

GByteArray *pt_pn_rewrite(const PtRecord *record, const PnRelation *live)
{
    PtBytes blocks = pt_rpc_blocks(record->message);
    GByteArray *out = g_byte_array_new();
    PtCursor in = pt_cursor(blocks);
    PnOp op = pt_pn_op(record);
    pt_add_bytes(out, blocks);
    if (op == PN_READ || op == PN_WRITE) {
        PnAccess access;
        while (pt_pn_next_access(&in, &access))
            pt_set(out, (size_t)(access.header.data - blocks.data) + UUID_AT, &live->uuid,
                   sizeof live->uuid);
    } else if (op != PN_READ_IMPLICIT) {
        PnBlock block;
        for (size_t at = 0; pt_pn_next_block(&in, &block); at = blocks.size - pt_left(&in))
            rewrite_block(out, at, block.type, live);
    }
    return out;
}

void pt_pn_stretch_watchdogs(GByteArray *connect, int64_t watchdog_ns)
{
    PnRelation relation;
    PnBlock block;
    PtCursor in = pt_cursor(pt_built(connect));
    const PnIocr *iocr = relation.iocrs;
    pt_pn_parse_relation(pt_built(connect), (PtBytes){0}, &relation);
    for (size_t at = 0; pt_pn_next_block(&in, &block); at = connect->len - pt_left(&in)) {
        if (block.type != PN_BLOCK_IOCR || iocr == relation.iocrs + relation.iocr_count)
            continue;
        int64_t factor = MIN(watchdog_ns / MAX(pt_pn_interval(iocr), 1), LARGEST_WATCHDOG_FACTOR);
        pt_set_be16(connect, at + WATCHDOG_FACTOR_AT, (uint16_t)MAX(factor, iocr->watchdog_factor));
        pt_set_be16(connect, at + WATCHDOG_FACTOR_AT + 2,
                    (uint16_t)MAX(factor, iocr->data_hold_factor));
        iocr++;
    }
}
