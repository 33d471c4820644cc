#include "stats/plot/page.h"

#include <string.h>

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
