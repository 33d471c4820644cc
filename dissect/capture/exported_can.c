#include "dissect/capture/exported_can.h"

#include <pcap/dlt.h>

enum { TAG_END = 0, TAG_DISSECTOR_NAME = 12 };

/* Names are padded with zeroes. */
static bool is_named(PtBytes name, const char *wanted)
{
    size_t size = strnlen((const char *)name.data, name.size);
    return size == strlen(wanted) && memcmp(name.data, wanted, size) == 0;
}

void pt_unwrap_exported_can(PtFrame *frame, uint8_t buffer[PT_LARGEST_CAN_FRAME])
{
    PtCursor in = pt_cursor(frame->bytes);
    bool is_host_endian = false, is_big_endian = false;
    for (uint16_t tag = TAG_DISSECTOR_NAME; tag != TAG_END;) {
        tag = pt_be16(&in);
        PtBytes value = pt_take(&in, pt_be16(&in));
        if (tag == TAG_DISSECTOR_NAME) {
            is_host_endian = is_named(value, "can-hostendian") || is_named(value, "canfd");
            is_big_endian = is_named(value, "can-bigendian");
        }
    }
    uint32_t id;
    size_t size = MIN(pt_left(&in), PT_LARGEST_CAN_FRAME);
    if (!(is_host_endian || is_big_endian) || size < sizeof id)
        return;
    pt_copy(&in, buffer, size);
    memcpy(&id, buffer, sizeof id);
    id = is_host_endian ? GUINT32_TO_BE(id) : id;
    memcpy(buffer, &id, sizeof id);
    frame->bytes = (PtBytes){buffer, size};
    frame->wire_size = size;
    frame->link_type = DLT_CAN_SOCKETCAN;
}
