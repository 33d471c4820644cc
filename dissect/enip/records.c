/* Finds the pieces of a record again, for describing, checking and replaying it. */
#include "dissect/enip/enip.h"

static PtBytes cip_in(PtBytes bytes)
{
    EnipMessage message;
    pt_enip_parse(bytes, &message);
    return message.cip;
}

PtBytes pt_enip_request_message(const PtRecord *record)
{
    const EnipContext *context = record->context;
    if (pt_enip_notes(record)->parts == 0)
        return record->message;
    return context ? (PtBytes){context->bytes + context->open_size, context->packet_size}
                   : (PtBytes){0};
}

PtBytes pt_enip_cip_request(const PtRecord *record)
{
    return pt_enip_notes(record)->parts ? record->message : cip_in(record->message);
}

PtBytes pt_enip_cip_reply(const PtRecord *record)
{
    return pt_enip_notes(record)->flags & ENIP_BARE_REPLY ? record->reply : cip_in(record->reply);
}

bool pt_enip_connection(const PtRecord *record, CipOpen *out)
{
    const EnipContext *context = record->context;
    CipRequest request;
    if (!context || context->number == 0)
        return false;
    pt_cip_parse_request((PtBytes){context->bytes, context->open_size}, &request);
    pt_cip_parse_open(&request, out);
    pt_cip_grant(out, &context->opened);
    return true;
}

EnipIoData pt_enip_io_data(const PtRecord *record)
{
    uint16_t flags = pt_enip_notes(record)->flags;
    EnipIoFrame frame;
    EnipIoData io = {.run_idle = ENIP_RUN};
    if (!pt_enip_parse_io(record->message, &frame))
        return io;
    PtCursor in = pt_cursor(frame.data);
    if (flags & ENIP_HAS_COUNT)
        io.count = pt_le16(&in);
    if (flags & ENIP_HAS_RUN_IDLE && pt_left(&in) >= CIP_RUN_IDLE_SIZE)
        io.run_idle = pt_le32(&in);
    io.data = pt_rest(&in);
    return io;
}
