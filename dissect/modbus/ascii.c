/* Modbus ASCII: a colon; unit, PDU and LRC in hex; CR LF. */
#include "dissect/modbus/modbus.h"

#include <plctrace/builder.h>

enum { MOST_DIGITS = 2 * (MODBUS_LARGEST_PDU + 2), FEWEST_DIGITS = 6 };

static size_t count_digits(PtBytes bytes)
{
    size_t count = 0;
    while (count < MOST_DIGITS && 1 + count < bytes.size && g_ascii_isxdigit(bytes.data[1 + count]))
        count++;
    return count;
}

static uint8_t hex_pair(const uint8_t *digits)
{
    return (uint8_t)(g_ascii_xdigit_value((char)digits[0]) << 4 |
                     g_ascii_xdigit_value((char)digits[1]));
}

void pt_ascii_unwrap(PtBytes bytes, ModbusAdu *out)
{
    size_t size = bytes.size > 0 && bytes.data[0] == ':' ? count_digits(bytes) / 2 : 0;
    uint8_t sum = 0;
    for (size_t i = 0; i < size; i++) {
        out->decoded[i] = hex_pair(bytes.data + 1 + 2 * i);
        sum += out->decoded[i];
    }
    bool is_whole = size > 0 && pt_ascii_measure(bytes) == (ptrdiff_t)bytes.size;
    out->intact = is_whole && sum == 0;
    out->unit = size > 0 ? out->decoded[0] : PT_NO_STATION;
    out->pdu = (PtBytes){out->decoded + 1, size > 0 ? size - 1 - is_whole : 0};
}

static void add_hex(GByteArray *out, uint8_t byte)
{
    static const char digits[] = "0123456789ABCDEF";
    pt_add(out, &digits[byte >> 4], 1);
    pt_add(out, &digits[byte & 0x0f], 1);
}

void pt_ascii_wrap(uint8_t unit, PtBytes pdu, GByteArray *out)
{
    uint8_t sum = unit;
    pt_add_u8(out, ':');
    add_hex(out, unit);
    for (size_t i = 0; i < pdu.size; i++) {
        add_hex(out, pdu.data[i]);
        sum += pdu.data[i];
    }
    add_hex(out, (uint8_t)-sum);
    pt_add(out, "\r\n", 2);
}

ptrdiff_t pt_ascii_measure(PtBytes bytes)
{
    if (bytes.size == 0 || bytes.data[0] != ':')
        return PT_NO_MESSAGE;
    size_t digits = count_digits(bytes);
    size_t end = 1 + digits;
    if (end == bytes.size)
        return PT_NEED_MORE;
    if (bytes.data[end] != '\r' || digits % 2 != 0 || digits < FEWEST_DIGITS)
        return PT_NO_MESSAGE;
    /* The byte after CR is LF, unless a diagnostics request has changed it. */
    return (ptrdiff_t)end + 2;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    (void)flow, (void)from, (void)hunting;
    return pt_ascii_measure(bytes);
}

static PtVerdict probe(const PtProbe *probe)
{
    ptrdiff_t size = pt_ascii_measure(probe->bytes);
    if (size == PT_NO_MESSAGE)
        return PT_NOT_MINE;
    if (size == PT_NEED_MORE || (size_t)size > probe->bytes.size)
        return PT_TOO_SHORT;
    ModbusAdu adu;
    pt_ascii_unwrap((PtBytes){probe->bytes.data, (size_t)size}, &adu);
    PtVerdict verdict = adu.intact ? pt_modbus_judge(adu.pdu, adu.pdu.size) : PT_NOT_MINE;
    /* Intel HEX, which firmware uploads send, has the same colon, digits and checksum. */
    bool like_intel_hex = adu.pdu.size == (size_t)adu.unit + 3 && adu.pdu.data[2] <= 5;
    return like_intel_hex && !probe->on_own_port ? MIN(verdict, PT_PLAUSIBLE) : verdict;
}

const PtProtocol pt_modbus_ascii = {
    .name = "modbus-ascii",
    .title = "Modbus ASCII",
    .transports = PT_TCP | PT_UDP | PT_SERIAL,
    .probe = probe,
    .measure = measure,
    .message = pt_modbus_message,
    MODBUS_COMMON_MEMBERS,
};
