/*
 * Unchecked writing, for the paths that format every record: reserve room once, emit through a
 * plain pointer, commit. Each pt_emit_* returns the end of what it wrote.
 */
#ifndef DISSECT_UTIL_EMIT_H
#define DISSECT_UTIL_EMIT_H

#include <plctrace/address.h>

enum { PT_UINT_TEXT_SIZE = 20, PT_TIME_TEXT_SIZE = 30 };

static inline char *pt_reserve(GString *out, size_t size)
{
    size_t used = out->len;
    if (G_UNLIKELY(size >= out->allocated_len - used)) {
        g_string_set_size(out, used + size);
        out->len = used;
    }
    return out->str + used;
}

static inline void pt_commit(GString *out, char *end)
{
    *end = '\0';
    out->len = (size_t)(end - out->str);
}

static inline char *pt_emit(char *at, const void *bytes, size_t size)
{
    memcpy(at, bytes, size);
    return at + size;
}

#define PT_EMIT_LITERAL(at, literal) pt_emit(at, "" literal, sizeof(literal) - 1)

#define PT_PUT_LITERAL(out, literal) \
    pt_commit(out, PT_EMIT_LITERAL(pt_reserve(out, sizeof(literal)), literal))

static inline void pt_put_spaces(GString *out, size_t count)
{
    pt_commit(out, (char *)memset(pt_reserve(out, count), ' ', count) + count);
}

/* For short strings, where a loop beats two library calls. */
static inline char *pt_emit_text(char *at, const char *text)
{
    while (*text)
        *at++ = *text++;
    return at;
}

/* pt_put_json() for names and addresses, which are short and seldom need escaping. */
void pt_put_json_text(GString *out, const char *text);

/* To the microsecond, in PT_SECOND or PT_MILLISECOND. */
void pt_put_rounded(GString *out, int64_t ns, int64_t unit_ns);

char *pt_emit_uint(char *at, uint64_t value);
char *pt_emit_time(char *at, int64_t time_ns);
char *pt_emit_address(char *at, const PtAddress *address);

#endif
