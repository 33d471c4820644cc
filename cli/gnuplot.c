#include "cli/gnuplot.h"
#include "cli/signals.h"

#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SCRIPT, DATA, PICTURE, GRAPHICS, FILE_COUNT };

typedef struct Scratch {
    char *folder;
    char *files[FILE_COUNT];
} Scratch;

char *gnuplot_find(GError **error)
{
    char *program = g_find_program_in_path("gnuplot");
    if (!program)
        pt_fail(error, "figures need gnuplot, which is not on the PATH: install the package "
                       "gnuplot-nox (Debian, Ubuntu) or gnuplot");
    return program;
}

Drawing *drawing_new(PtFigure *figure, const char *name, GError **error)
{
    Drawing *drawing = g_new(Drawing, 1);
    *drawing = (Drawing){.name = g_strdup(name),
                         .medium = figure->page.medium,
                         .script = g_string_new(NULL),
                         .data = g_string_new(NULL)};
    if (!pt_figure_script(figure, name, drawing->script, drawing->data, error))
        g_clear_pointer(&drawing, drawing_free);
    return drawing;
}

void drawing_free(Drawing *drawing)
{
    g_free(drawing->name);
    g_string_free(drawing->script, true);
    g_string_free(drawing->data, true);
    g_bytes_unref(drawing->picture);
    g_bytes_unref(drawing->graphics);
    g_free(drawing);
}

static bool scratch_open(Scratch *scratch, const Drawing *drawing, GError **error)
{
    const char *const endings[FILE_COUNT] = {"gp", "dat", pt_medium_ending(drawing->medium), "pdf"};
    scratch->folder = g_dir_make_tmp("plctrace-XXXXXX", error);
    if (!scratch->folder)
        return false;
    signals_remove_on_death(scratch->folder);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        scratch->files[i] = g_strdup_printf("%s/%s.%s", scratch->folder, drawing->name, endings[i]);
        signals_remove_on_death(scratch->files[i]);
    }
    return true;
}

static void scratch_close(Scratch *scratch)
{
    for (size_t i = 0; i < FILE_COUNT; i++) {
        unlink(scratch->files[i]);
        signals_keep(scratch->files[i]);
        g_free(scratch->files[i]);
    }
    rmdir(scratch->folder);
    signals_keep(scratch->folder);
    g_free(scratch->folder);
}

static bool write_file(const char *path, const GString *text, GError **error)
{
    return g_file_set_contents_full(path, text->str, (gssize)text->len, G_FILE_SET_CONTENTS_NONE,
                                    0600, error);
}

/* gnuplot says nothing of a full disk, so its file counts as whole only if it can still grow. */
static bool read_drawn(const char *path, GBytes **bytes, GError **error)
{
    char *contents;
    size_t size = 0;
    if (g_file_get_contents(path, &contents, &size, NULL))
        *bytes = g_bytes_new_take(contents, size);
    FILE *file = size > 0 ? fopen(path, "ab") : NULL;
    if (file)
        fputc(0, file);
    return (file && fclose(file) == 0) ||
           pt_fail(error, "gnuplot did not finish the figure; is %s full?", g_get_tmp_dir());
}

static void die_with_parent(void *unused)
{
    (void)unused;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

/* gnuplot repeats the line at fault, and then gives the cause. */
static const char *last_line(char *text)
{
    const char *line_end = strrchr(g_strchomp(text), '\n');
    return line_end ? line_end + 1 : text;
}

static bool run_gnuplot(const Scratch *scratch, GError **error)
{
    g_autofree char *program = gnuplot_find(error);
    if (!program)
        return false;
    g_autofree char *script = g_path_get_basename(scratch->files[SCRIPT]);
    /* Without the user's start-up file, a figure looks the same everywhere. */
    char *arguments[] = {program, "--default-settings", script, NULL};
    g_autofree char *complaint = NULL;
    int status;
    if (!g_spawn_sync(scratch->folder, arguments, NULL, G_SPAWN_STDOUT_TO_DEV_NULL, die_with_parent,
                      NULL, NULL, &complaint, &status, error))
        return false;
    if (WIFSIGNALED(status))
        return pt_fail(error, "gnuplot was ended by a signal: %s", g_strsignal(WTERMSIG(status)));
    return status == 0 ||
           pt_fail(error, "gnuplot failed (it must be version 5.2 or later, with cairo): %s",
                   last_line(complaint));
}

/* gnuplot's SVG markers ignore the width of their pen, and come out as hairlines. */
static void thicken_markers(GBytes **svg)
{
    GString *text = g_string_new_len(g_bytes_get_data(*svg, NULL), (gssize)g_bytes_get_size(*svg));
    g_string_replace(text, "' stroke-width='0.222'", "' stroke-width='0.4'", 0);
    g_bytes_unref(*svg);
    *svg = g_string_free_to_bytes(text);
}

bool drawing_render(Drawing *drawing, GError **error)
{
    Scratch scratch;
    if (!scratch_open(&scratch, drawing, error))
        return false;
    bool done = write_file(scratch.files[SCRIPT], drawing->script, error) &&
                write_file(scratch.files[DATA], drawing->data, error) &&
                run_gnuplot(&scratch, error) &&
                read_drawn(scratch.files[PICTURE], &drawing->picture, error) &&
                (drawing->medium != PT_LATEX ||
                 read_drawn(scratch.files[GRAPHICS], &drawing->graphics, error));
    scratch_close(&scratch);
    if (done && drawing->medium == PT_SVG)
        thicken_markers(&drawing->picture);
    return done;
}
