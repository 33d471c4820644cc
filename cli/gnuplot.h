/* Has gnuplot draw a script, as a child process with no shell, in a folder of its own. */
#ifndef CLI_GNUPLOT_H
#define CLI_GNUPLOT_H

#include "stats/plot/figure.h"

typedef struct Drawing {
    char *name; /* of the files, without an ending */
    PtMedium medium;
    GString *script, *data;
    GBytes *picture;  /* for LaTeX, the text */
    GBytes *graphics; /* for LaTeX, the PDF that the text includes */
} Drawing;

/* The program's path. Fails with the name of the package to install. */
char *gnuplot_find(GError **error);

/* Writes the script and its data. `name` is as for pt_figure_script(). */
Drawing *drawing_new(PtFigure *figure, const char *name, GError **error);
bool drawing_render(Drawing *drawing, GError **error);
void drawing_free(Drawing *drawing);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Drawing, drawing_free)

#endif
