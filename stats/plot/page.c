#include "stats/plot/page.h"

#include <math.h>
#include <plctrace/text.h>

static const char ellipsis[] = "...";

PtPage pt_page_default(PtMedium medium)
{
    return (PtPage){
        .medium = medium,
        .width = medium == PT_TERMINAL ? 80 * PT_CELL_WIDTH : 14 * PT_CENTIMETRE,
        .font = "sans-serif",
        .font_size = 9,
        .dpi = 300,
    };
}

const char *pt_medium_ending(PtMedium medium)
{
    static const char *const endings[] = {[PT_TERMINAL] = "txt",
                                          [PT_PDF] = "pdf",
                                          [PT_SVG] = "svg",
                                          [PT_PNG] = "png",
                                          [PT_LATEX] = "tex"};
    return endings[medium];
}

double pt_line_height(const PtPage *page)
{
    return page->medium == PT_TERMINAL ? PT_CELL_HEIGHT : 1.35 * page->font_size;
}

/* In ems, after DejaVu Sans, which is the widest of the usual fonts. */
static double proportional_width(gunichar character)
{
    static const struct {
        const char *characters;
        double width;
    } classes[] = {{" .,:;'|ijlIJ", 0.32},
                   {"()[]/\\-!frt", 0.40},
                   {"_csz\"*", 0.53},
                   {"#&+<=>^~w", 0.84},
                   {"%@mMW", 0.98}};
    for (size_t i = 0; character < 0x80 && i < G_N_ELEMENTS(classes); i++) {
        if (strchr(classes[i].characters, (int)character))
            return classes[i].width;
    }
    if (character >= 0x2000)
        return 1;
    return g_unichar_isupper(character) ? 0.74 : 0.635;
}

static double character_width(const PtPage *page, const char *at)
{
    gunichar character = g_utf8_get_char(at);
    if (page->medium == PT_TERMINAL)
        return g_unichar_iswide(character) ? 2 * PT_CELL_WIDTH : PT_CELL_WIDTH;
    return page->font_size * proportional_width(character);
}

double pt_text_width(const PtPage *page, const char *text)
{
    double width = 0;
    for (; *text; text = g_utf8_next_char(text))
        width += character_width(page, text);
    return width;
}

/* Where the longest start of the text that fits `width` ends. */
static const char *fitting_end(const PtPage *page, const char *text, double width)
{
    /* The margin is for text that is measured for the very room that it was given. */
    for (width += 0.01; *text; text = g_utf8_next_char(text)) {
        width -= character_width(page, text);
        if (width < 0)
            break;
    }
    return text;
}

char *pt_text_shorten(const PtPage *page, const char *text, double width, bool keep_end)
{
    if (!*fitting_end(page, text, width))
        return g_strdup(text);
    double room = width - pt_text_width(page, ellipsis);
    double tail_room = keep_end ? room / 2 : 0;
    const char *head_end = fitting_end(page, text, room - tail_room);
    const char *tail = text + strlen(text);
    while (tail > head_end) {
        const char *before = g_utf8_prev_char(tail);
        tail_room -= character_width(page, before);
        if (tail_room < 0)
            break;
        tail = before;
    }
    return g_strdup_printf("%.*s%s%s", (int)(head_end - text), text, ellipsis, tail);
}

GPtrArray *pt_text_wrap(const PtPage *page, const char *text, double width, size_t most)
{
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);
    while (text && *text) {
        const char *end = fitting_end(page, text, width);
        if (!*end || lines->len + 1 == most) {
            g_ptr_array_add(lines, pt_text_shorten(page, text, width, true));
            break;
        }
        const char *space = memrchr(text, ' ', (size_t)(end - text) + 1);
        end = space && space > text ? space : MAX(end, g_utf8_next_char(text));
        g_ptr_array_add(lines, g_strndup(text, (size_t)(end - text)));
        text = end + (*end == ' ');
    }
    return lines;
}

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
