#include <plctrace/api.h>
#include <string.h>

bool pt_fail(GError **error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    GQuark domain = g_quark_from_static_string("plctrace");
    g_propagate_error(error, g_error_new_valist(domain, 0, format, arguments));
    va_end(arguments);
    return false;
}

const char *pt_name_of(const PtName *table, uint32_t code, const char *otherwise)
{
    for (; table->name; table++) {
        if (table->code == code)
            return table->name;
    }
    return otherwise;
}

uint64_t pt_hash_bytes(uint64_t hash, const void *bytes, size_t size)
{
    const uint8_t *at = bytes;
    uint64_t word;
    hash += size;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word) {
        memcpy(&word, at, sizeof word);
        hash = pt_hash(hash, word);
    }
    if (size == 0)
        return hash;
    if (at > (const uint8_t *)bytes) {
        /* The last word, overlapping the one before. */
        memcpy(&word, at + size - sizeof word, sizeof word);
    } else {
        for (word = 0; size > 0; size--)
            word = word << 8 | *at++;
    }
    return pt_hash(hash, word);
}
