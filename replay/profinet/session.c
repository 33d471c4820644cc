#include "replay/profinet/session.h"

/* No device keeps up more relations at once. */
enum { MOST_OPEN = 16 };

bool pt_pn_is_intact(const PtRecord *record)
{
    return record->message.size > 0 && record->status <= PT_UNANSWERED;
}

static void free_session(void *data)
{
    PnSession *session = data;
    for (size_t i = 0; i < session->relation.iocr_count; i++)
        g_ptr_array_unref(session->frames[i]);
    g_ptr_array_unref(session->alarms);
    g_free(session);
}

static PnSession *new_session(const PtRecord *connect)
{
    PnSession *session = g_new0(PnSession, 1);
    pt_pn_parse_relation(pt_rpc_blocks(connect->message), pt_rpc_blocks(connect->reply),
                         &session->relation);
    session->connect = connect;
    session->alarms = g_ptr_array_new();
    for (size_t i = 0; i < session->relation.iocr_count; i++)
        session->frames[i] = g_ptr_array_new();
    return session;
}

static bool belongs_to(const PnSession *session, const PtRecord *record)
{
    const PnRelation *relation = &session->relation;
    RpcUuid uuid;
    if (session->connect->status == PT_ERROR)
        return false;
    if (record->transport == PT_UDP)
        return pt_pn_relation_of(pt_rpc_blocks(record->message), &uuid) &&
               pt_uuid_equal(&uuid, &relation->uuid);
    return relation->iocr_count > 0 &&
           pt_address_equal(&record->client, &relation->macs[PT_CLIENT]);
}

static PnSession *find_session(const PnSessions *sessions, const PtRecord *record)
{
    PnOp op = pt_pn_op(record);
    if (op < PN_CONNECT || (op >= PN_READ_IMPLICIT && op < PN_INPUT) ||
        (record->kind == PT_CYCLIC && !record->context))
        return NULL;
    for (size_t back = 1; back <= MIN(sessions->all->len, MOST_OPEN); back++) {
        PnSession *session = sessions->all->pdata[sessions->all->len - back];
        if (belongs_to(session, record))
            return session;
    }
    return NULL;
}

static void add_frame(PnSession *session, const PtRecord *record)
{
    const PnLayout *layout = record->context;
    for (size_t i = 0; i < session->relation.iocr_count; i++) {
        const PnIocr *iocr = &session->relation.iocrs[i];
        if (iocr->reference == layout->reference && iocr->data_length == layout->data_length &&
            pt_pn_provider(iocr) == record->from)
            g_ptr_array_add(session->frames[i], (void *)record);
    }
}

static void add_record(PnSession *session, const PtRecord *record)
{
    PnOp op = pt_pn_op(record);
    uint16_t command = op == PN_CONTROL ? pt_pn_command(pt_rpc_blocks(record->message)) : 0;
    session->last = record;
    session->has_ended = op == PN_ERR_RTA || op == PN_RELEASE;
    if (record->kind == PT_CYCLIC)
        add_frame(session, record);
    else if (op == PN_ALARM)
        g_ptr_array_add(session->alarms, (void *)record);
    else if (command == PN_PRM_END && !session->prm_end)
        session->prm_end = record;
    else if (command == PN_APPLICATION_READY && !session->ready)
        session->ready = record;
}

void pt_pn_sessions_init(PnSessions *sessions, const PtPart *part)
{
    sessions->all = g_ptr_array_new_with_free_func(free_session);
    sessions->by_record = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        PnSession *session;
        if (!pt_pn_is_intact(record))
            continue;
        if (pt_pn_op(record) == PN_CONNECT)
            g_ptr_array_add(sessions->all, session = new_session(record));
        else if (!(session = find_session(sessions, record)))
            continue;
        g_hash_table_insert(sessions->by_record, (void *)record, session);
        if (!session->has_ended)
            add_record(session, record);
    }
}

void pt_pn_sessions_clear(PnSessions *sessions)
{
    g_ptr_array_unref(sessions->all);
    g_hash_table_unref(sessions->by_record);
}
