/* Numbers, times and values as text. */
#include "dissect/util/emit.h"

#include <float.h>
#include <math.h>
#include <plctrace/text.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static const char digit_pairs[] = "00010203040506070809101112131415161718192021222324"
                                  "25262728293031323334353637383940414243444546474849"
                                  "50515253545556575859606162636465666768697071727374"
                                  "75767778798081828384858687888990919293949596979899";

static inline char *emit_digits(char *at, uint64_t value, size_t count)
{
    char *end = at + count;
    for (; count >= 2; count -= 2, value /= 100)
        memcpy(at + count - 2, digit_pairs + value % 100 * 2, 2);
    if (count == 1)
        *at = (char)('0' + value);
    return end;
}

char *pt_emit_uint(char *at, uint64_t value)
{
    /* Most numbers are addresses, counts and 16-bit values. */
    if (value < 100)
        return value < 10 ? emit_digits(at, value, 1) : emit_digits(at, value, 2);
    if (value < 10000)
        return value < 1000 ? emit_digits(at, value, 3) : emit_digits(at, value, 4);
    if (value < 1000000)
        return value < 100000 ? emit_digits(at, value, 5) : emit_digits(at, value, 6);
    size_t count = 7;
    for (uint64_t bound = 10000000; count < PT_UINT_TEXT_SIZE && value >= bound; bound *= 10)
        count++;
    return emit_digits(at, value, count);
}

void pt_put_rounded(GString *out, int64_t ns, int64_t unit_ns)
{
    uint64_t size = ns < 0 ? -(uint64_t)ns : (uint64_t)ns;
    uint64_t microseconds = (size + PT_MICROSECOND / 2) / PT_MICROSECOND;
    uint64_t per_unit = (uint64_t)(unit_ns / PT_MICROSECOND);
    char *at = pt_emit_text(pt_reserve(out, 2 * PT_UINT_TEXT_SIZE), ns < 0 ? "-" : "");
    at = PT_EMIT_LITERAL(pt_emit_uint(at, microseconds / per_unit), ".");
    pt_commit(out, emit_digits(at, microseconds % per_unit, unit_ns == PT_SECOND ? 6 : 3));
}

void pt_put_uint(GString *out, uint64_t value)
{
    pt_commit(out, pt_emit_uint(pt_reserve(out, PT_UINT_TEXT_SIZE), value));
}

void pt_put_int(GString *out, int64_t value)
{
    if (value < 0)
        g_string_append_c(out, '-');
    pt_put_uint(out, value < 0 ? -(uint64_t)value : (uint64_t)value);
}

/* Most process values have a few decimals, and then need neither printf nor reading back. */
static bool put_short_decimal(GString *out, double value, bool single)
{
    enum { MOST_DECIMALS = 6 };
    double size = fabs(value);
    uint64_t scale = 1;
    for (size_t decimals = 0; decimals <= MOST_DECIMALS && size >= 1e-4; decimals++, scale *= 10) {
        double scaled = size * (double)scale + 0.5;
        if (scaled >= (single ? 1e6 : 1e15))
            break;
        uint64_t digits = (uint64_t)scaled;
        double read_back = (double)digits / (double)scale;
        if (single ? (float)read_back != (float)size : read_back != size)
            continue;
        char *at = pt_emit_text(pt_reserve(out, 2 * PT_UINT_TEXT_SIZE), value < 0 ? "-" : "");
        at = pt_emit_text(pt_emit_uint(at, digits / scale), decimals ? "." : "");
        pt_commit(out, emit_digits(at, digits % scale, decimals));
        return true;
    }
    return false;
}

void pt_put_real(GString *out, double value, PtType type)
{
    if (!isfinite(value)) {
        g_string_append(out, isnan(value) ? "NaN" : value < 0 ? "-Infinity" : "Infinity");
        return;
    }
    bool single = type == PT_F32;
    if (put_short_decimal(out, value, single))
        return;
    bool subnormal = fabs(value) < (single ? FLT_MIN : DBL_MIN);
    /* %g drops trailing zeroes, so the digits that always survive cover every shorter form. */
    int digits = subnormal ? 1 : single ? FLT_DIG : DBL_DIG;
    char text[32];
    for (; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (single ? strtof(text, NULL) == (float)value : strtod(text, NULL) == value)
            break;
    }
    g_string_append(out, text);
}

void pt_put_hex(GString *out, PtBytes bytes)
{
    static const char digits[] = "0123456789abcdef";
    char *at = pt_reserve(out, 2 * bytes.size);
    for (size_t i = 0; i < bytes.size; i++) {
        *at++ = digits[bytes.data[i] >> 4];
        *at++ = digits[bytes.data[i] & 0x0f];
    }
    pt_commit(out, at);
}

char *pt_emit_time(char *at, int64_t time_ns)
{
    /* Most records share their second with the one before. */
    static int64_t cached_second = PT_NO_TIME;
    static char cached[sizeof "2020-05-01T10:00:11."];

    int64_t second = time_ns / PT_SECOND;
    int64_t fraction = time_ns % PT_SECOND;
    if (fraction < 0) {
        second--;
        fraction += PT_SECOND;
    }
    if (second != cached_second) {
        time_t calendar = (time_t)second;
        struct tm fields;
        strftime(cached, sizeof cached, "%Y-%m-%dT%H:%M:%S.", gmtime_r(&calendar, &fields));
        cached_second = second;
    }
    at = pt_emit(at, cached, sizeof cached - 1);
    at = emit_digits(at, (uint64_t)fraction, 9);
    *at++ = 'Z';
    return at;
}

void pt_put_time(GString *out, int64_t time_ns)
{
    pt_commit(out, pt_emit_time(pt_reserve(out, PT_TIME_TEXT_SIZE), time_ns));
}

char *pt_duration_format(int64_t ns, char text[PT_DURATION_TEXT_SIZE])
{
    double value = (double)ns;
    double size = fabs(value);
    if (size < 1e3)
        snprintf(text, PT_DURATION_TEXT_SIZE, "%.0f ns", value);
    else if (size < 999.95e3)
        snprintf(text, PT_DURATION_TEXT_SIZE, "%.4g us", value / 1e3);
    else if (size < 999.95e6)
        snprintf(text, PT_DURATION_TEXT_SIZE, "%.4g ms", value / 1e6);
    else
        snprintf(text, PT_DURATION_TEXT_SIZE, size < 1e12 ? "%.4g s" : "%.0f s", value / 1e9);
    return text;
}

bool pt_parse_duration(const char *text, int64_t *ns, GError **error)
{
    static const struct {
        const char *name;
        double ns;
    } units[] = {{"ns", 1},   {"us", 1e3}, {"\u00b5s", 1e3}, {"\u03bcs", 1e3},
                 {"ms", 1e6}, {"s", 1e9},  {"min", 60e9},    {"h", 3600e9}};
    /* Twenty years: short enough that a sum with any frame's time cannot overflow. */
    const double longest_ns = 20 * 365 * 86400e9;

    char *unit;
    double number = g_ascii_strtod(text, &unit);
    bool has_number = unit != text && number >= 0;
    unit += strspn(unit, " ");
    for (size_t i = 0; has_number && i < G_N_ELEMENTS(units); i++) {
        if (g_ascii_strcasecmp(unit, units[i].name) != 0)
            continue;
        if (number * units[i].ns > longest_ns)
            return pt_fail(error, "the duration '%s' is too long", text);
        *ns = llround(number * units[i].ns);
        return true;
    }
    return pt_fail(
        error, "'%s' is no duration: give a number and its unit, as in 250us, 10ms or 30s", text);
}
