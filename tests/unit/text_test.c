#include <math.h>
#include <plctrace/cursor.h>
#include <plctrace/text.h>
#include <stdlib.h>

static void assert_written(void (*put)(GString *, PtBytes), const char *text, const char *expected)
{
    g_autoptr(GString) out = g_string_new(NULL);
    put(out, pt_text(text));
    g_assert_cmpstr(out->str, ==, expected);
}

static void test_escaping(void)
{
    assert_written(pt_put_csv, "=SUM(A1)", "'=SUM(A1)");
    assert_written(pt_put_csv, " @x,\"y\"", "\"' @x,\"\"y\"\"\"");
    assert_written(pt_put_csv, "\t=1", "\\x09=1");
    assert_written(pt_put_printable, "\033[2J\xc2\x9b", "\\x1b[2J\\x9b");
    assert_written(pt_put_printable, "\xc4\x8d \xe9", "\xc4\x8d \xc3\xa9");
    assert_written(pt_put_xml, "<a b='&'>", "&lt;a b=&#39;&amp;&#39;&gt;");
    assert_written(pt_put_latex, "\\input{x}_%", "\\textbackslash{}input\\{x\\}\\_\\%");
}

static void assert_real(double value, PtType type, const char *expected)
{
    g_autoptr(GString) out = g_string_new(NULL);
    pt_put_json_value(out, &(PtValue){.type = type, .f = value});
    g_assert_cmpstr(out->str, ==, expected);
}

static void test_floats_are_short_and_exact(void)
{
    assert_real(20.364F, PT_F32, "20.364");
    assert_real(-0.05, PT_F64, "-0.05");
    assert_real(8000, PT_F32, "8000");
    assert_real(0.1 + 0.2, PT_F64, "0.30000000000000004");
    assert_real(1e-45F, PT_F32, "1e-45");
    assert_real(NAN, PT_F32, "\"NaN\"");
    assert_real(-INFINITY, PT_F64, "\"-Infinity\"");

    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    g_autoptr(GString) out = g_string_new(NULL);
    for (int i = 0; i < 20000; i++) {
        float value = pt_float_from_bits(g_rand_int(chance));
        pt_put_real(g_string_truncate(out, 0), value, PT_F32);
        g_assert_true(isnan(value) || strtof(out->str, NULL) == value);
    }
}

static void test_extreme_integers(void)
{
    g_autoptr(GString) out = g_string_new(NULL);
    pt_put_uint(out, UINT64_MAX);
    pt_put_int(out, INT64_MIN);
    g_assert_cmpstr(out->str, ==, "18446744073709551615-9223372036854775808");
}

static void test_cursor_error_is_sticky(void)
{
    PtCursor in = pt_cursor((PtBytes){(const uint8_t[]){1, 2, 3}, 3});
    uint16_t whole = pt_be16(&in);
    g_assert_true(whole == 0x0102 && pt_ok(&in));
    uint16_t beyond = pt_le16(&in);
    uint8_t after = pt_u8(&in);
    PtCursor sub = pt_sub(&in, 0);
    g_assert_false(beyond || after || pt_ok(&in) || pt_ok(&sub));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/text/escaping", test_escaping);
    g_test_add_func("/text/floats", test_floats_are_short_and_exact);
    g_test_add_func("/text/integers", test_extreme_integers);
    g_test_add_func("/cursor/sticky", test_cursor_error_is_sticky);
    return g_test_run();
}
