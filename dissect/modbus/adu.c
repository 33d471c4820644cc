/* What the three framings have in common, and the choice between them. */
#include "dissect/modbus/modbus.h"
#include "dissect/util/hot.h"

PT_HOT void pt_modbus_unwrap(const PtProtocol *framing, PtBytes bytes, ModbusAdu *out)
{
    out->transaction = 0;
    if (G_LIKELY(framing == &pt_modbus))
        pt_mbap_unwrap(bytes, out);
    else if (framing == &pt_modbus_rtu)
        pt_rtu_unwrap(bytes, out);
    else
        pt_ascii_unwrap(bytes, out);
}

void pt_modbus_wrap(const PtProtocol *framing, uint16_t transaction, uint8_t unit, PtBytes pdu,
                    GByteArray *out)
{
    if (framing == &pt_modbus)
        pt_mbap_wrap(transaction, unit, pdu, out);
    else if (framing == &pt_modbus_rtu)
        pt_rtu_wrap(unit, pdu, out);
    else
        pt_ascii_wrap(unit, pdu, out);
}

ptrdiff_t pt_modbus_measure(const PtProtocol *framing, PtRole from, PtBytes bytes, bool hunting)
{
    if (framing == &pt_modbus)
        return pt_mbap_measure(from, bytes, hunting);
    return framing == &pt_modbus_rtu ? pt_rtu_measure(from, bytes, hunting)
                                     : pt_ascii_measure(bytes);
}

bool pt_modbus_expects_no_reply(const PtProtocol *framing, const ModbusAdu *request)
{
    PtCursor in = pt_cursor(request->pdu);
    if (pt_u8(&in) == MODBUS_DIAGNOSTICS && pt_be16(&in) == MODBUS_FORCE_LISTEN_ONLY)
        return true;
    /* Over TCP, unit 0 means the device itself. */
    return framing != &pt_modbus && request->unit == MODBUS_BROADCAST &&
           pt_modbus_access(request->pdu) == PT_WRITE;
}

static PtVerdict judge_role(PtBytes pdu, size_t size, PtRole from)
{
    ptrdiff_t announced = pt_modbus_pdu_size(pdu, from);
    if (announced == MODBUS_ANY_SIZE)
        return PT_PLAUSIBLE;
    if (!pt_modbus_pdu_is_regular(pdu, from))
        return PT_NOT_MINE;
    if (announced == PT_NEED_MORE)
        return pdu.size < size ? PT_TOO_SHORT : PT_NOT_MINE;
    if (announced != (ptrdiff_t)size)
        return PT_NOT_MINE;
    /* Nearly any byte from 0x80 up would do as the exception to some vendor's function. */
    if (pt_modbus_access(pdu) == PT_UNKNOWN && pdu.data[0] >= MODBUS_EXCEPTION &&
        pdu.data[0] != (MODBUS_EXCEPTION | MODBUS_DIAGNOSTICS))
        return PT_PLAUSIBLE;
    return from == PT_CLIENT ? PT_FROM_CLIENT : PT_FROM_SERVER;
}

PtVerdict pt_modbus_judge(PtBytes pdu, size_t size)
{
    PtVerdict as_request = judge_role(pdu, size, PT_CLIENT);
    PtVerdict as_reply = judge_role(pdu, size, PT_SERVER);
    if (as_request == PT_FROM_CLIENT && as_reply == PT_FROM_SERVER)
        return PT_FROM_EITHER;
    if (as_request == PT_TOO_SHORT || as_reply == PT_TOO_SHORT)
        return PT_TOO_SHORT;
    return MAX(as_request, as_reply);
}
