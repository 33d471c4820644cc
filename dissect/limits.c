#include "dissect/limits.h"

enum { KIB = 1024, MIB = 1024 * KIB };

static struct {
    const char *name;
    size_t value;
    const char *counts;
    const char *cost;
} limits[PT_LIMIT_COUNT] = {
    [PT_LIMIT_FLOWS] = {"flows", 12000, "open flows", "the idlest were forgotten"},
    [PT_LIMIT_STREAM_BYTES] = {"stream-bytes", MIB, "bytes behind a hole in one TCP stream",
                               "the hole was taken for a gap"},
    [PT_LIMIT_BUFFERED_BYTES] = {"buffered-bytes", 8 * MIB, "bytes in reassembly",
                                 "the oldest incomplete data was dropped"},
    [PT_LIMIT_PENDING] = {"pending", 4096, "requests awaiting replies in one flow",
                          "the oldest count as unanswered"},
    [PT_LIMIT_QUEUE_BYTES] = {"queue-bytes", 20 * MIB, "bytes of records behind an open request",
                              "such requests count as unanswered before their time-out"},
    [PT_LIMIT_MESSAGE_BYTES] = {"message-bytes", 256 * KIB, "bytes in one message",
                                "longer ones were skipped"},
    [PT_LIMIT_NESTING] = {"nesting", 8, "levels of messages inside messages",
                          "deeper ones count as malformed"},
    [PT_LIMIT_DEVICES] = {"devices", 10000, "devices", "further ones share the name 'others'"},
    [PT_LIMIT_CYCLES] = {"cycles", 10000, "cyclic streams", "further ones have no statistics"},
    [PT_LIMIT_POINTS] = {"points", 200000, "distinct points", "further ones are not remembered"},
    [PT_LIMIT_FIGURE_POINTS] = {"figure-points", 10000000, "points in one figure",
                                "further ones are not drawn"},
    [PT_LIMIT_FILE_BYTES] = {"file-bytes", 16 * MIB, "bytes in a profile, rules or mapping file",
                             "it was refused"},
};

size_t pt_limit(PtLimit limit)
{
    return limits[limit].value;
}

const char *pt_limit_name(PtLimit limit)
{
    return limits[limit].name;
}

void pt_limit_reached(PtRun *run, PtLimit limit)
{
    /* pt_warn() tells warnings apart by their format, so each limit needs its own. */
    static char *formats[PT_LIMIT_COUNT];
    if (!formats[limit])
        formats[limit] =
            g_strdup_printf("more than %%zu %s: %s (raise it with --limit %s=N)",
                            limits[limit].counts, limits[limit].cost, limits[limit].name);
    pt_warn(run, formats[limit], limits[limit].value);
}

static bool parse_size(const char *text, size_t *size)
{
    static const char suffixes[] = "KMG";
    char *end;
    guint64 number = g_ascii_strtoull(text, &end, 10);
    const char *suffix = *end ? strchr(suffixes, g_ascii_toupper(*end)) : NULL;
    unsigned shift = suffix ? 10 * (unsigned)(suffix - suffixes + 1) : 0;
    if (!g_ascii_isdigit(*text) || end[suffix != NULL] || number == 0 ||
        number > (SIZE_MAX / 4) >> shift)
        return false;
    *size = (size_t)number << shift;
    return true;
}

bool pt_limit_set(const char *text, GError **error)
{
    g_autoptr(GString) names = g_string_new(NULL);
    size_t name_size = strcspn(text, "=");
    for (size_t i = 0; i < PT_LIMIT_COUNT; i++) {
        if (strlen(limits[i].name) == name_size && g_str_has_prefix(text, limits[i].name))
            return (text[name_size] && parse_size(text + name_size + 1, &limits[i].value)) ||
                   pt_fail(error, "'%s' needs a number above 0, as in %s=64K", text,
                           limits[i].name);
        g_string_append_printf(names, "%s%s", i ? ", " : "", limits[i].name);
    }
    return pt_fail(error, "'%s' names no limit; there are %s", text, names->str);
}
