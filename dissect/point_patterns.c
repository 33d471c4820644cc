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

bool pt_glob_matches(const char *pattern, const char *text, size_t size)
{
    const char *end = text + size;
    const char *after_star = NULL;
    const char *retry = NULL;
    while (text < end) {
        if (*pattern == '*') {
            after_star = ++pattern;
            retry = text;
        } else if (*pattern == '?') {
            pattern++;
            do
                text++;
            while (text < end && (*text & 0xc0) == 0x80); /* the rest of a UTF-8 letter */
        } else if (g_ascii_tolower(*pattern) == g_ascii_tolower(*text)) {
            pattern++, text++;
        } else if (after_star) {
            pattern = after_star;
            text = ++retry;
        } else {
            return false;
        }
    }
    return pattern[strspn(pattern, "*")] == '\0';
}

/* `holding:16-21` or `tag[0-8]`. */
static bool range_matches(const char *pattern, const char *address)
{
    const char *dash = strrchr(pattern, '-');
    const char *digits = dash;
    while (digits && digits > pattern && g_ascii_isdigit(digits[-1]))
        digits--;
    if (digits == dash || !g_ascii_isdigit(dash[1]))
        return false;
    size_t prefix = (size_t)(digits - pattern);
    if (g_ascii_strncasecmp(pattern, address, prefix) != 0 || !g_ascii_isdigit(address[prefix]))
        return false;
    char *pattern_rest;
    char *address_rest;
    uint64_t number = g_ascii_strtoull(address + prefix, &address_rest, 10);
    uint64_t last = g_ascii_strtoull(dash + 1, &pattern_rest, 10);
    return number >= g_ascii_strtoull(digits, NULL, 10) && number <= last &&
           g_ascii_strcasecmp(pattern_rest, address_rest) == 0;
}

bool pt_pattern_means(const char *pattern, const PtPoint *point)
{
    return pt_glob_matches(pattern, point->address, strlen(point->address)) ||
           range_matches(pattern, point->address) ||
           (point->name && pt_glob_matches(pattern, point->name, strlen(point->name)));
}

bool pt_point_matches(const PtPoint *point, const GPtrArray *patterns)
{
    for (size_t i = 0; i < patterns->len; i++) {
        if (pt_pattern_means(patterns->pdata[i], point))
            return true;
    }
    return patterns->len == 0;
}
