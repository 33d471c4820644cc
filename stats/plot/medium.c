#include "stats/plot/medium.h"

#include <plctrace/text.h>

/*
 * gnuplot runs what stands in backquotes and expands @ even inside strings, but before it reads
 * their escapes. Terminals are set to `noenhanced`, so nothing else has a meaning.
 */
static void put_string(GString *out, const char *text)
{
    g_string_append_c(out, '"');
    for (; *text; text++) {
        if (*text == '`' || *text == '@')
            g_string_append_printf(out, "\\%03o", (unsigned)*text);
        else if (*text == '"' || *text == '\\')
            g_string_append_printf(out, "\\%c", *text);
        else
            g_string_append_c(out, *text);
    }
    g_string_append_c(out, '"');
}

static GString *for_medium(const PtPage *page, const char *text)
{
    GString *shown = g_string_new(NULL);
    if (page->medium == PT_LATEX)
        pt_put_latex(shown, pt_text(text));
    else
        pt_put_printable(shown, pt_text(text));
    /* gnuplot takes a leading brace for the arguments of \makebox, and passes on XML's &#x. */
    if (page->medium == PT_LATEX && shown->str[0] == '{')
        g_string_prepend(shown, "\\relax");
    if (page->medium == PT_LATEX && shown->str[0] == '-' && g_ascii_isdigit(shown->str[1]))
        g_string_prepend(g_string_erase(shown, 0, 1), "$-$");
    if (page->medium == PT_SVG)
        g_string_replace(shown, "&#x", "&#x26;#x", 0);
    return shown;
}

void pt_put_gnuplot_text(GString *out, const PtPage *page, const char *text)
{
    g_autoptr(GString) shown = for_medium(page, text);
    put_string(out, shown->str);
}

void pt_put_gnuplot_tick(GString *out, const PtPage *page, const char *text)
{
    g_autoptr(GString) shown = for_medium(page, text);
    g_string_replace(shown, "%", "%%", 0);
    put_string(out, shown->str);
}

static void put_font(GString *out, const PtPage *page, double size)
{
    g_autofree char *font = g_strdup_printf("%s,%g", page->font, size);
    g_string_append(out, " font ");
    put_string(out, font);
}

/* The scales make a font's size, and a line's width, come out in points on every terminal. */
void pt_put_gnuplot_terminal(GString *out, const PtPage *page, double height)
{
    const double css_pixels = 96 / PT_INCH;
    double pixels = page->dpi / PT_INCH;
    g_string_append(out, "set terminal ");
    switch (page->medium) {
    case PT_TERMINAL:
        g_string_append_printf(out, "dumb noenhanced nofeed size %.0f,%.0f",
                               page->width / PT_CELL_WIDTH, height / PT_CELL_HEIGHT);
        break;
    case PT_PDF:
        g_string_append_printf(out,
                               "pdfcairo noenhanced size %.3fcm,%.3fcm fontscale 0.75 lw 2 dl 2",
                               page->width / PT_CENTIMETRE, height / PT_CENTIMETRE);
        put_font(out, page, page->font_size);
        break;
    case PT_LATEX:
        g_string_append_printf(out, "cairolatex pdf input size %.3fcm,%.3fcm",
                               page->width / PT_CENTIMETRE, height / PT_CENTIMETRE);
        g_string_append_printf(out, " header '\\fontsize{%g}{%g}\\selectfont'", page->font_size,
                               pt_line_height(page));
        break;
    case PT_PNG:
        g_string_append_printf(
            out,
            "pngcairo noenhanced size %.0f,%.0f fontscale %.4f lw %.4f dl 2 background \"white\"",
            page->width * pixels, height * pixels, pixels / css_pixels, pixels);
        put_font(out, page, page->font_size);
        break;
    case PT_SVG:
        g_string_append_printf(out, "svg noenhanced size %.0f,%.0f lw %.4f background \"white\"",
                               page->width * css_pixels, height * css_pixels, css_pixels);
        put_font(out, page, page->font_size * css_pixels);
        break;
    }
    g_string_append_c(out, '\n');
}

double pt_marker_scale(const PtPage *page)
{
    switch (page->medium) {
    case PT_PNG:
        return page->dpi / PT_INCH / 6;
    case PT_SVG:
        return 96 / PT_INCH / 9;
    default:
        return 1 / 6.0;
    }
}

double pt_line_scale(const PtPage *page)
{
    return page->medium == PT_LATEX ? 2 : 1;
}
