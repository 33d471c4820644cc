/* What a figure is drawn on, and how much room text takes there. Lengths are in points. */
#ifndef STATS_PLOT_PAGE_H
#define STATS_PLOT_PAGE_H

#include <plctrace/api.h>

typedef enum PtMedium { PT_TERMINAL, PT_PDF, PT_SVG, PT_PNG, PT_LATEX } PtMedium;

#define PT_INCH 72.0
#define PT_CENTIMETRE (PT_INCH / 2.54)

/* A terminal is laid out like paper, with cells of this size. */
enum { PT_CELL_WIDTH = 6, PT_CELL_HEIGHT = 12 };

typedef struct PtPage {
    PtMedium medium;
    double width, height; /* a height of 0 suits the content */
    const char *font;
    double font_size;
    int dpi;
    bool decimal_comma;
    char *const *renames; /* each OLD=NEW, for every text; or NULL */
} PtPage;

/* A thesis column, or a terminal of 80 cells. */
PtPage pt_page_default(PtMedium medium);
/* The usual ending of the medium's files, without the dot. */
const char *pt_medium_ending(PtMedium medium);

double pt_line_height(const PtPage *page);
/* An estimate that errs on the wide side. Here and below, text is valid UTF-8. */
double pt_text_width(const PtPage *page, const char *text);
/* A copy that fits `width`, with "..." for its middle, or else for its end. */
char *pt_text_shorten(const PtPage *page, const char *text, double width, bool keep_end);
/* Breaks at spaces into at most `most` lines, and shortens what still does not fit. */
GPtrArray *pt_text_wrap(const PtPage *page, const char *text, double width, size_t most);

#endif
