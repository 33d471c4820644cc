#include "dissect/point_patterns.h"

GPtrArray *pt_point_patterns(char *const *lists)
{
    GPtrArray *patterns = g_ptr_array_new_with_free_func(g_free);
    for (; lists && *lists; lists++) {
        const char *start = *lists;
        bool in_brackets = false;
        for (const char *at = start; at == *lists || at[-1]; at++) {
            in_brackets = *at == '[' || (in_brackets && *at != ']');
            if (*at && (*at != ',' || in_brackets))
                continue;
            g_ptr_array_add(patterns, g_strstrip(g_strndup(start, (size_t)(at - start))));
            start = at + 1;
        }
    }
    return patterns;
}

static bool matches(const char *pattern, const char *text)
{
    return text && (strpbrk(pattern, "*?") && g_utf8_validate(text, -1, NULL)
                        ? g_pattern_match_simple(pattern, text)
                        : g_ascii_strcasecmp(pattern, text) == 0);
}

bool pt_point_matches(const PtPoint *point, const GPtrArray *patterns)
{
    for (size_t i = 0; i < patterns->len; i++) {
        if (matches(patterns->pdata[i], point->name) || matches(patterns->pdata[i], point->address))
            return true;
    }
    return patterns->len == 0;
}
