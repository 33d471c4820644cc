/* Modbus/TCP and /UDP: a PDU behind the MBAP header. */
#include "dissect/modbus/modbus.h"
#include "dissect/util/hot.h"

#include <plctrace/builder.h>

enum {
    UNCOUNTED_SIZE = 6, /* the length counts the unit and the PDU */
    /* Vendors' functions, Schneider's above all, go well beyond the standard's 254. */
    LARGEST_LENGTH = 2048,
};

typedef struct Mbap {
    uint16_t transaction, protocol, length;
    uint8_t unit;
} Mbap;

PT_INLINE bool parse_mbap(PtCursor *in, Mbap *out)
{
    PtCursor header = pt_sub(in, MODBUS_MBAP_SIZE);
    *out = (Mbap){0};
    if (G_UNLIKELY(!pt_ok(&header)))
        return false;
    out->transaction = pt_be16(&header);
    out->protocol = pt_be16(&header);
    out->length = pt_be16(&header);
    out->unit = pt_u8(&header);
    return G_LIKELY(out->protocol == 0) &&
           G_LIKELY(out->length >= 2 && out->length <= LARGEST_LENGTH);
}

PT_INLINE PtBytes take_pdu(PtCursor *in, const Mbap *header)
{
    return pt_take(in, MIN(pt_left(in), (size_t)header->length - 1));
}

/* For fewer bytes than a header. */
static bool could_start_header(PtBytes bytes)
{
    return bytes.size < MODBUS_MBAP_SIZE && (bytes.size < 3 || bytes.data[2] == 0) &&
           (bytes.size < 4 || bytes.data[3] == 0) &&
           (bytes.size < 5 || bytes.data[4] <= LARGEST_LENGTH >> 8);
}

PT_HOT void pt_mbap_unwrap(PtBytes bytes, ModbusAdu *out)
{
    PtCursor in = pt_cursor(bytes);
    Mbap header;
    if (parse_mbap(&in, &header)) {
        out->transaction = header.transaction;
        out->unit = header.unit;
        out->pdu = take_pdu(&in, &header);
        out->intact = out->pdu.size + 1 == header.length;
    } else {
        in = pt_cursor(bytes);
        out->transaction = pt_be16(&in);
        out->unit = PT_NO_STATION;
        out->pdu = (PtBytes){bytes.data, 0};
        out->intact = false;
    }
}

void pt_mbap_wrap(uint16_t transaction, uint8_t unit, PtBytes pdu, GByteArray *out)
{
    pt_add_be16(out, transaction);
    pt_add_be16(out, 0);
    pt_add_be16(out, (uint16_t)(pdu.size + 1));
    pt_add_u8(out, unit);
    pt_add_bytes(out, pdu);
}

/* Whether the bytes after a message are none, or further messages. */
static bool is_followed_well(PtCursor after)
{
    enum { MOST_LOOKED_AT = 4 };
    for (int i = 0; i < MOST_LOOKED_AT; i++) {
        Mbap next;
        if (could_start_header((PtBytes){after.at, pt_left(&after)}))
            break;
        if (!parse_mbap(&after, &next))
            return false;
        take_pdu(&after, &next);
    }
    return true;
}

ptrdiff_t pt_mbap_measure(PtRole from, PtBytes bytes, bool hunting)
{
    PtCursor in = pt_cursor(bytes);
    Mbap header;
    if (G_UNLIKELY(!parse_mbap(&in, &header)))
        return could_start_header(bytes) ? PT_NEED_MORE : PT_NO_MESSAGE;
    if (G_LIKELY(!hunting))
        return UNCOUNTED_SIZE + header.length;

    /* Register values often look like a header, so the PDU must bear it out. */
    PtBytes pdu = take_pdu(&in, &header);
    bool is_whole = pdu.size + 1 == header.length;
    ptrdiff_t announced = pt_modbus_pdu_size(pdu, from);
    if (announced == PT_NEED_MORE && !is_whole)
        return PT_NEED_MORE;
    bool borne_out = announced == MODBUS_ANY_SIZE ? is_whole && is_followed_well(in)
                                                  : announced + 1 == header.length;
    return borne_out ? UNCOUNTED_SIZE + header.length : PT_NO_MESSAGE;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    (void)flow;
    return pt_mbap_measure(from, bytes, hunting);
}

static PtVerdict probe(const PtProbe *probe)
{
    PtCursor in = pt_cursor(probe->bytes);
    Mbap header;
    if (!parse_mbap(&in, &header))
        return could_start_header(probe->bytes) ? PT_TOO_SHORT : PT_NOT_MINE;
    size_t size = header.length - 1U;
    PtBytes pdu = take_pdu(&in, &header);
    PtVerdict verdict = pt_modbus_judge(pdu, size);
    if (verdict == PT_NOT_MINE && probe->on_own_port && pdu.size == size)
        verdict = PT_PLAUSIBLE;
    if (verdict <= PT_TOO_SHORT)
        return verdict;
    if (pdu.size + probe->missing < size)
        return PT_TOO_SHORT;
    if (probe->transport == PT_UDP && pt_left(&in) > 0 && pt_left(&in) < MODBUS_MBAP_SIZE)
        return PT_NOT_MINE;
    return is_followed_well(in) ? verdict : PT_NOT_MINE;
}

const PtProtocol pt_modbus = {
    .name = "modbus",
    .title = "Modbus/TCP and Modbus/UDP",
    .transports = PT_TCP | PT_UDP,
    .probe = probe,
    .measure = measure,
    .message = pt_modbus_message,
    MODBUS_COMMON_MEMBERS,
};
