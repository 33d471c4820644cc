#include "dissect/dobot/commands.h"

#include <plctrace/builder.h>

/* The length counts the id, the control byte and the parameters. */
enum { LENGTH_AT = 2, SMALLEST_LENGTH = 2, UNCOUNTED = 4 };

static uint8_t checksum_of(uint8_t id, uint8_t control, PtBytes parameters)
{
    unsigned sum = id + control;
    for (size_t i = 0; i < parameters.size; i++)
        sum += parameters.data[i];
    return (uint8_t)-sum;
}

PT_INLINE ptrdiff_t claimed_size(PtBytes bytes)
{
    for (size_t i = 0; i < MIN(bytes.size, LENGTH_AT); i++) {
        if (bytes.data[i] != DOBOT_SYNC)
            return PT_NO_MESSAGE;
    }
    if (bytes.size <= LENGTH_AT)
        return PT_NEED_MORE;
    uint8_t length = bytes.data[LENGTH_AT];
    return length >= SMALLEST_LENGTH && length < DOBOT_SYNC ? length + UNCOUNTED : PT_NO_MESSAGE;
}

/* Returns the size of the parameters, or a negative number. */
PT_INLINE ptrdiff_t parse_header(PtCursor *in, DobotFrame *out)
{
    ptrdiff_t size = claimed_size(pt_take(in, LENGTH_AT + 1));
    *out = (DobotFrame){0};
    out->id = pt_u8(in);
    out->control = pt_u8(in);
    return pt_ok(in) ? size - DOBOT_SMALLEST_FRAME : PT_NO_MESSAGE;
}

bool pt_dobot_parse(PtBytes bytes, DobotFrame *out)
{
    PtCursor in = pt_cursor(bytes);
    ptrdiff_t size = parse_header(&in, out);
    if (size < 0)
        return false;
    out->parameters = pt_take(&in, MIN((size_t)size, pt_left(&in)));
    out->checksum = pt_u8(&in);
    out->whole = pt_ok(&in);
    if (out->whole)
        out->right_checksum = checksum_of(out->id, out->control, out->parameters);
    return true;
}

void pt_dobot_add_floats(GByteArray *out, const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &(float){(float)values[i]}, sizeof bits);
        pt_add_le32(out, bits);
    }
}

void pt_dobot_build(uint8_t id, uint8_t control, PtBytes parameters, GByteArray *out)
{
    const uint8_t header[] = {DOBOT_SYNC, DOBOT_SYNC, (uint8_t)(SMALLEST_LENGTH + parameters.size),
                              id, control};
    pt_add(out, header, sizeof header);
    pt_add_bytes(out, parameters);
    pt_add_u8(out, checksum_of(id, control, parameters));
}

bool pt_dobot_is_regular(PtBytes bytes, PtRole from)
{
    PtCursor in = pt_cursor(bytes);
    DobotFrame frame;
    ptrdiff_t size = parse_header(&in, &frame);
    if (size < 0 || frame.control & DOBOT_RESERVED || !pt_dobot_is_known(frame.id))
        return false;
    DobotSizes sizes = pt_dobot_sizes(&frame, from);
    return (size_t)size >= sizes.least && (size_t)size <= sizes.most;
}

static PtBytes from_offset(PtBytes bytes, size_t offset)
{
    return (PtBytes){bytes.data + offset, bytes.size - offset};
}

static bool starts_intact_frame(PtBytes bytes)
{
    DobotFrame frame;
    return pt_dobot_parse(bytes, &frame) && pt_dobot_is_intact(&frame);
}

/*
 * Nothing is escaped, so parameters may look like a frame. A regular header is therefore given up
 * only for a frame that came in one piece and ends its transfer.
 */
static bool was_abandoned(PtBytes bytes, PtRole from, size_t stale)
{
    bool regular = pt_dobot_is_regular(bytes, from);
    for (size_t at = regular ? MAX(stale, 1) : 1; at < bytes.size; at++) {
        PtBytes later = from_offset(bytes, at);
        if (starts_intact_frame(later) &&
            (!regular || claimed_size(later) == (ptrdiff_t)later.size))
            return true;
    }
    return false;
}

static bool overlaps_a_frame(PtBytes bytes, size_t size, PtRole from)
{
    for (size_t at = 1; at < size; at++) {
        PtBytes later = from_offset(bytes, at);
        if (starts_intact_frame(later) || pt_dobot_is_regular(later, from))
            return true;
    }
    return false;
}

ptrdiff_t pt_dobot_measure(PtBytes bytes, PtRole from, bool hunting, size_t stale)
{
    ptrdiff_t size = claimed_size(bytes);
    if (size <= 0)
        return size;
    if ((size_t)size > bytes.size)
        return was_abandoned(bytes, from, stale) ? PT_NO_MESSAGE : size;
    if (starts_intact_frame(bytes))
        return size;
    bool is_noise = (hunting && !pt_dobot_is_regular(bytes, from)) ||
                    overlaps_a_frame(bytes, (size_t)size, from);
    return is_noise ? PT_NO_MESSAGE : size;
}
