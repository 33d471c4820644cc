/* Writing messages: the cursor's counterpart. pt_add_* append; pt_set_* overwrite in place. */
#ifndef PLCTRACE_BUILDER_H
#define PLCTRACE_BUILDER_H

#include <plctrace/api.h>
#include <string.h>

static inline PtBytes pt_built(const GByteArray *out)
{
    return (PtBytes){out->data, out->len};
}

static inline void pt_add(GByteArray *out, const void *bytes, size_t size)
{
    g_byte_array_append(out, bytes, (guint)size);
}

static inline void pt_add_bytes(GByteArray *out, PtBytes bytes)
{
    pt_add(out, bytes.data, bytes.size);
}

static inline void pt_add_u8(GByteArray *out, uint8_t value)
{
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_zeroes(GByteArray *out, size_t count)
{
    while (count-- > 0)
        pt_add_u8(out, 0);
}

/* Does nothing where the message is too short: a recorded message can be any size. */
static inline void pt_set(GByteArray *out, size_t offset, const void *bytes, size_t size)
{
    if (size > 0 && offset <= out->len && size <= out->len - offset)
        memcpy(out->data + offset, bytes, size);
}

static inline void pt_add_be16(GByteArray *out, uint16_t value)
{
    value = GUINT16_TO_BE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_be32(GByteArray *out, uint32_t value)
{
    value = GUINT32_TO_BE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_be64(GByteArray *out, uint64_t value)
{
    value = GUINT64_TO_BE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_le16(GByteArray *out, uint16_t value)
{
    value = GUINT16_TO_LE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_le32(GByteArray *out, uint32_t value)
{
    value = GUINT32_TO_LE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_add_le64(GByteArray *out, uint64_t value)
{
    value = GUINT64_TO_LE(value);
    pt_add(out, &value, sizeof value);
}

static inline void pt_set_be16(GByteArray *out, size_t offset, uint16_t value)
{
    value = GUINT16_TO_BE(value);
    pt_set(out, offset, &value, sizeof value);
}

static inline void pt_set_be32(GByteArray *out, size_t offset, uint32_t value)
{
    value = GUINT32_TO_BE(value);
    pt_set(out, offset, &value, sizeof value);
}

static inline void pt_set_le16(GByteArray *out, size_t offset, uint16_t value)
{
    value = GUINT16_TO_LE(value);
    pt_set(out, offset, &value, sizeof value);
}

static inline void pt_set_le32(GByteArray *out, size_t offset, uint32_t value)
{
    value = GUINT32_TO_LE(value);
    pt_set(out, offset, &value, sizeof value);
}

#endif
