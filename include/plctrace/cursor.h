/*
 * Bounds-checked reading. A read past the end gives zero and sets a sticky error, so a parser
 * reads all its fields and asks pt_ok() once.
 */
#ifndef PLCTRACE_CURSOR_H
#define PLCTRACE_CURSOR_H

#include <plctrace/api.h>
#include <string.h>

/* A cursor lives in registers only if every use of it is inlined. */
#define PT_INLINE static inline __attribute__((always_inline))

typedef struct PtCursor {
    const uint8_t *at;
    size_t left;
    bool failed;
} PtCursor;

PT_INLINE PtCursor pt_cursor(PtBytes bytes)
{
    return (PtCursor){bytes.data, bytes.size, false};
}

PT_INLINE bool pt_ok(const PtCursor *in)
{
    return !in->failed;
}

PT_INLINE size_t pt_left(const PtCursor *in)
{
    return in->left;
}

/* True when everything was read, and no more. */
PT_INLINE bool pt_at_end(const PtCursor *in)
{
    return !in->failed && in->left == 0;
}

/* The next `size` bytes, or none if there are fewer. */
PT_INLINE PtBytes pt_take(PtCursor *in, size_t size)
{
    if (G_UNLIKELY(size > in->left)) {
        in->failed = true;
        in->left = 0;
        return (PtBytes){in->at, 0};
    }
    PtBytes taken = {in->at, size};
    if (size > 0)
        in->at += size;
    in->left -= size;
    return taken;
}

PT_INLINE PtBytes pt_rest(PtCursor *in)
{
    return pt_take(in, in->left);
}

PT_INLINE void pt_skip(PtCursor *in, size_t size)
{
    pt_take(in, size);
}

/* A cursor over the next `size` bytes. It inherits a failure. */
PT_INLINE PtCursor pt_sub(PtCursor *in, size_t size)
{
    PtCursor sub = pt_cursor(pt_take(in, size));
    sub.failed = in->failed;
    return sub;
}

/* Copies the next `size` bytes, or zeroes if there are fewer. */
PT_INLINE void pt_copy(PtCursor *in, void *out, size_t size)
{
    if (G_LIKELY(size > 0 && size <= in->left))
        memcpy(out, in->at, size);
    else
        memset(out, 0, size);
    pt_skip(in, size);
}

PT_INLINE uint8_t pt_u8(PtCursor *in)
{
    uint8_t value;
    pt_copy(in, &value, sizeof value);
    return value;
}

PT_INLINE uint16_t pt_be16(PtCursor *in)
{
    uint16_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT16_FROM_BE(value);
}

PT_INLINE uint32_t pt_be32(PtCursor *in)
{
    uint32_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT32_FROM_BE(value);
}

PT_INLINE uint64_t pt_be64(PtCursor *in)
{
    uint64_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT64_FROM_BE(value);
}

PT_INLINE uint16_t pt_le16(PtCursor *in)
{
    uint16_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT16_FROM_LE(value);
}

PT_INLINE uint32_t pt_le32(PtCursor *in)
{
    uint32_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT32_FROM_LE(value);
}

PT_INLINE uint64_t pt_le64(PtCursor *in)
{
    uint64_t value;
    pt_copy(in, &value, sizeof value);
    return GUINT64_FROM_LE(value);
}

PT_INLINE float pt_float_from_bits(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

PT_INLINE double pt_double_from_bits(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

PT_INLINE bool pt_bytes_equal(PtBytes a, PtBytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

#endif
