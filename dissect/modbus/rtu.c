/*
 * Modbus RTU: unit, PDU, CRC. On the wire a pause ends a frame. A capture does not show pauses, so
 * the PDU gives the length and the CRC confirms it.
 */
#include "dissect/modbus/modbus.h"

#include <plctrace/builder.h>

enum { CRC_SIZE = 2, OVERHEAD = 1 + CRC_SIZE, LARGEST_FRAME = MODBUS_LARGEST_PDU + OVERHEAD };
enum { CRC_START = 0xffff, CRC_POLYNOMIAL = 0xa001, LAST_UNIT = 247 };

static uint16_t crc_step(uint16_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++)
        crc = (uint16_t)(crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0));
    return crc;
}

/* Over a whole frame, with its CRC, the result is 0. */
static uint16_t crc_of(const uint8_t *bytes, size_t size)
{
    uint16_t crc = CRC_START;
    for (size_t i = 0; i < size; i++)
        crc = crc_step(crc, bytes[i]);
    return crc;
}

void pt_rtu_unwrap(PtBytes bytes, ModbusAdu *out)
{
    PtCursor in = pt_cursor(bytes);
    out->intact = bytes.size > OVERHEAD && crc_of(bytes.data, bytes.size) == 0;
    out->unit = bytes.size > 0 ? pt_u8(&in) : PT_NO_STATION;
    out->pdu = pt_take(&in, pt_left(&in) - (out->intact ? CRC_SIZE : 0));
}

void pt_rtu_wrap(uint8_t unit, PtBytes pdu, GByteArray *out)
{
    size_t start = out->len;
    pt_add_u8(out, unit);
    pt_add_bytes(out, pdu);
    pt_add_le16(out, crc_of(out->data + start, out->len - start));
}

/* For a PDU that does not tell its size: up to the first place where the CRC comes out. */
static ptrdiff_t size_by_crc(PtBytes bytes)
{
    uint16_t crc = CRC_START;
    for (size_t size = 1; size <= MIN(bytes.size, LARGEST_FRAME); size++) {
        crc = crc_step(crc, bytes.data[size - 1]);
        if (crc == 0 && size > OVERHEAD)
            return (ptrdiff_t)size;
    }
    return bytes.size < LARGEST_FRAME ? PT_NEED_MORE : PT_NO_MESSAGE;
}

static ptrdiff_t frame_size(PtRole from, PtBytes bytes, bool strict)
{
    PtBytes pdu = {bytes.data + 1, bytes.size - 1};
    ptrdiff_t size = pt_modbus_pdu_size(pdu, from);
    if (size == MODBUS_ANY_SIZE)
        return strict ? PT_NO_MESSAGE : size_by_crc(bytes);
    if (size > MODBUS_LARGEST_PDU || (strict && !pt_modbus_pdu_is_regular(pdu, from)))
        return PT_NO_MESSAGE;
    if (size <= 0)
        return size;
    size += OVERHEAD;
    if ((size_t)size > bytes.size)
        return PT_NEED_MORE;
    if (crc_of(bytes.data, (size_t)size) == 0)
        return size;
    /* The diagnostics' echo may be of any length. */
    return !strict && pdu.data[0] == MODBUS_DIAGNOSTICS ? size_by_crc(bytes) : PT_NO_MESSAGE;
}

static bool a_later_frame_ends_here(PtRole from, PtBytes bytes)
{
    for (size_t skip = 1; skip + OVERHEAD < bytes.size; skip++) {
        PtBytes later = {bytes.data + skip, bytes.size - skip};
        if (frame_size(from, later, true) == (ptrdiff_t)later.size)
            return true;
    }
    return false;
}

ptrdiff_t pt_rtu_measure(PtRole from, PtBytes bytes, bool hunting)
{
    ptrdiff_t size = frame_size(from, bytes, hunting);
    /* Noise that looks like the start of a long frame must not hold up the frame behind it. */
    return size == PT_NEED_MORE && a_later_frame_ends_here(from, bytes) ? PT_NO_MESSAGE : size;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    ptrdiff_t size = pt_rtu_measure(from, bytes, hunting);
    if (size > 0 || pt_flow_transport(flow) != PT_SERIAL)
        return size;
    /* An adapter that listens to an RS-485 line receives what both roles send. */
    ptrdiff_t other = frame_size(pt_other_role(from), bytes, true);
    if (other == PT_NEED_MORE && a_later_frame_ends_here(from, bytes))
        return PT_NO_MESSAGE;
    if (other <= 0 && a_later_frame_ends_here(pt_other_role(from), bytes))
        return PT_NO_MESSAGE;
    return MAX(size, other);
}

static PtVerdict probe(const PtProbe *probe)
{
    PtBytes bytes = probe->bytes;
    if (bytes.size == 0 || (bytes.data[0] > LAST_UNIT && bytes.data[0] != UINT8_MAX))
        return PT_NOT_MINE;
    ptrdiff_t size = MAX(frame_size(PT_CLIENT, bytes, true), frame_size(PT_SERVER, bytes, true));
    if (size <= 0)
        return size == PT_NEED_MORE ? PT_TOO_SHORT : PT_NOT_MINE;

    size_t pdu_size = (size_t)size - OVERHEAD;
    PtVerdict verdict = pt_modbus_judge((PtBytes){bytes.data + 1, pdu_size}, pdu_size);
    /* Sixteen bits of CRC come out by chance now and then, so the frame must stand alone too. */
    return (size_t)size == bytes.size || probe->on_own_port ? verdict : MIN(verdict, PT_PLAUSIBLE);
}

const PtProtocol pt_modbus_rtu = {
    .name = "modbus-rtu",
    .title = "Modbus RTU",
    .transports = PT_TCP | PT_UDP | PT_SERIAL,
    .probe = probe,
    .measure = measure,
    .message = pt_modbus_message,
    MODBUS_COMMON_MEMBERS,
};
