#include "dissect/capture/rewind.h"

#include <plctrace/builder.h>
#include <plctrace/cursor.h>

enum { MOST_BYTES = 32 * 1024 * 1024 };
enum { PACKET_BLOCK = 2, SIMPLE_PACKET_BLOCK = 3, ENHANCED_PACKET_BLOCK = 6 };

struct PtRewind {
    GByteArray *kept, *recent; /* NULL once it has given up */
    uint64_t kept_frames;
    uint64_t mark;
    size_t marked; /* so many bytes of `recent` lie before the mark */
};

PtRewind *pt_rewind_new(void)
{
    PtRewind *rewind = g_new0(PtRewind, 1);
    rewind->kept = g_byte_array_new();
    rewind->recent = g_byte_array_sized_new(1);
    return rewind;
}

void pt_rewind_give_up(PtRewind *rewind)
{
    g_clear_pointer(&rewind->kept, g_byte_array_unref);
    g_clear_pointer(&rewind->recent, g_byte_array_unref);
}

void pt_rewind_free(PtRewind *rewind)
{
    pt_rewind_give_up(rewind);
    g_free(rewind);
}

static PtBytes since_mark(const PtRewind *rewind)
{
    return (PtBytes){rewind->recent->data + rewind->marked, rewind->recent->len - rewind->marked};
}

void pt_rewind_add(PtRewind *rewind, PtBytes bytes)
{
    if (!rewind->kept)
        return;
    g_byte_array_remove_range(rewind->recent, 0, (guint)rewind->marked);
    rewind->marked = 0;
    pt_add_bytes(rewind->recent, bytes);
    if (rewind->kept->len + rewind->recent->len > MOST_BYTES)
        pt_rewind_give_up(rewind);
}

static bool starts_with_packet(PtBytes blocks)
{
    PtCursor in = pt_cursor(blocks);
    uint32_t type = pt_le32(&in);
    type = MIN(type, GUINT32_SWAP_LE_BE(type));
    return type == ENHANCED_PACKET_BLOCK || type == SIMPLE_PACKET_BLOCK || type == PACKET_BLOCK;
}

void pt_rewind_mark(PtRewind *rewind, uint64_t offset)
{
    if (!rewind->kept)
        return;
    PtBytes blocks = since_mark(rewind);
    blocks.size = (size_t)MIN(blocks.size, offset - rewind->mark);
    /* libpcap stops after a packet, so one at the start is all that there is. */
    if (!starts_with_packet(blocks)) {
        pt_add_bytes(rewind->kept, blocks);
        rewind->kept_frames += rewind->mark > 0;
    }
    rewind->marked += blocks.size;
    rewind->mark = offset;
}

bool pt_rewind_start(PtRewind *rewind, PtBytes *bytes, uint64_t *frames)
{
    if (!rewind->kept)
        return false;
    pt_add_bytes(rewind->kept, since_mark(rewind));
    *bytes = pt_built(rewind->kept);
    *frames = rewind->kept_frames;
    return true;
}
