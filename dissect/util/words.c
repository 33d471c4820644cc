#include "dissect/util/words.h"

#include <math.h>
#include <string.h>

static bool is_blank(const char *character)
{
    gunichar code = g_utf8_get_char(character);
    return g_unichar_isspace(code) || code == 0x200b; /* zero-width space */
}

char *pt_trim(char *text)
{
    while (*text && is_blank(text))
        text = g_utf8_next_char(text);
    char *end = text + strlen(text);
    while (end > text && is_blank(g_utf8_prev_char(end)))
        end = g_utf8_prev_char(end);
    *end = '\0';
    return text;
}

static int folded(char letter)
{
    return letter == '_' || letter == ' ' ? '-' : g_ascii_tolower(letter);
}

bool pt_same_word(const char *a, const char *b)
{
    while (*a && folded(*a) == folded(*b))
        a++, b++;
    return !*a && !*b;
}

bool pt_code_named(const PtName *table, const char *word, uint32_t *code)
{
    for (; table->name; table++) {
        if (pt_same_word(word, table->name)) {
            *code = table->code;
            return true;
        }
    }
    return false;
}

bool pt_parse_integer(const char *text, int64_t *value)
{
    bool negative = *text == '-';
    text += negative || *text == '+';
    size_t size = strlen(text);
    unsigned base = 16;
    if (g_ascii_strncasecmp(text, "0x", 2) == 0)
        text += 2, size -= 2;
    else if (g_str_has_prefix(text, "16#"))
        text += 3, size -= 3;
    else if (size > 1 && g_ascii_tolower(text[size - 1]) == 'h')
        size--;
    else
        base = 10;

    int64_t number = 0;
    for (size_t i = 0; i < size; i++) {
        int digit = g_ascii_xdigit_value(text[i]);
        if (digit < 0 || (unsigned)digit >= base || number > (INT64_MAX - digit) / base)
            return false;
        number = number * base + digit;
    }
    *value = negative ? -number : number;
    return size > 0;
}

bool pt_parse_number(const char *text, double *value)
{
    int64_t whole;
    if (pt_parse_integer(text, &whole)) {
        *value = (double)whole;
        return true;
    }
    if (text[strspn(text, "0123456789+-.,eE")])
        return false;
    g_autofree char *with_point = g_strdelimit(g_strdup(text), ",", '.');
    char *end;
    *value = g_ascii_strtod(with_point, &end);
    return end != with_point && !*end && isfinite(*value);
}

bool pt_parse_boolean(const char *text, bool *value)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++) {
        if (pt_same_word(text, words[i])) {
            *value = i % 2;
            return true;
        }
    }
    return false;
}
