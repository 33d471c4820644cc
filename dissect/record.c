#include <plctrace/protocol.h>

const char *pt_kind_name(PtKind kind)
{
    static const char *const names[] = {"exchange", "event", "cyclic"};
    return names[kind];
}

const char *pt_access_name(PtAccess access)
{
    static const char *const names[] = {"unknown", "read", "write", "session"};
    return names[access];
}

const char *pt_role_name(PtRole role)
{
    return role == PT_CLIENT ? "client" : "server";
}

const char *pt_status_name(PtStatus status)
{
    static const char *const names[] = {"ok",     "error",     "unanswered",
                                        "orphan", "malformed", "truncated"};
    return names[status];
}

const char *pt_transport_name(PtTransport transport)
{
    static const PtName names[] = {{PT_TCP, "tcp"},       {PT_UDP, "udp"},
                                   {PT_SERIAL, "serial"}, {PT_ETHERNET, "ethernet"},
                                   {PT_CAN, "can"},       {0}};
    return pt_name_of(names, transport, "other");
}

static uint8_t *move_bytes(PtBytes *bytes, uint8_t *place)
{
    if (bytes->size > 0)
        memcpy(place, bytes->data, bytes->size);
    bytes->data = place;
    return place + bytes->size;
}

PtRecord *pt_record_copy(const PtRecord *record)
{
    PtRecord *copy = g_malloc(sizeof *copy + record->message.size + record->reply.size);
    *copy = *record;
    move_bytes(&copy->reply, move_bytes(&copy->message, (uint8_t *)(copy + 1)));
    if (copy->context)
        g_rc_box_acquire((void *)copy->context);
    return copy;
}

void pt_record_free(PtRecord *copy)
{
    if (copy && copy->context)
        g_rc_box_release((void *)copy->context);
    g_free(copy);
}

PtMessage *pt_message_copy(const PtMessage *message)
{
    struct {
        PtMessage message;
        PtStamp at;
    } *copy = g_malloc(sizeof *copy + message->bytes.size);
    copy->message = *message;
    copy->at = *message->at;
    copy->message.at = &copy->at;
    move_bytes(&copy->message.bytes, (uint8_t *)(copy + 1));
    return &copy->message;
}
