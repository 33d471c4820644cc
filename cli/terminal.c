#include "cli/terminal.h"

#include <plctrace/text.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BAR_WIDTH = 30, DEFAULT_WIDTH = 80, QUIET_START_US = 300000, REDRAW_US = 100000 };

static bool bar_is_showing;

static void say_line(const char *prefix, const char *message)
{
    g_autoptr(GString) text = g_string_new(prefix);
    /* A message may list things on indented lines. Any other line break is not ours. */
    g_auto(GStrv) lines = g_strsplit(message, "\n  ", -1);
    for (char **line = lines; *line; line++) {
        g_string_append(text, line == lines ? "" : "\n  ");
        pt_put_printable(text, pt_text(*line));
    }
    progress_clear();
    fprintf(stderr, "%s\n", text->str);
}

void say_error(const char *message)
{
    say_line("plctrace: ", message);
}

void say_warning(const char *message)
{
    say_line("plctrace: warning: ", message);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    say_line("", message);
}

void progress_show(const char *activity, double fraction)
{
    static int64_t next_draw_us;
    int64_t now_us = g_get_monotonic_time();
    if (next_draw_us == 0)
        next_draw_us = terminal_width(STDERR_FILENO) ? now_us + QUIET_START_US : INT64_MAX;
    if (now_us < next_draw_us)
        return;
    next_draw_us = now_us + REDRAW_US;
    bar_is_showing = true;
    if (fraction < 0) {
        fprintf(stderr, "\r%s %c\033[K", activity, "|/-\\"[now_us / REDRAW_US % 4]);
        return;
    }
    g_autofree char *done = g_strnfill((size_t)(MIN(fraction, 1) * BAR_WIDTH), '#');
    fprintf(stderr, "\r%s [%-*s] %3.0f%%\033[K", activity, BAR_WIDTH, done, MIN(fraction, 1) * 100);
}

void progress_clear(void)
{
    if (bar_is_showing)
        fputs("\r\033[K", stderr);
    bar_is_showing = false;
}

size_t terminal_width(int descriptor)
{
    struct winsize size;
    if (!isatty(descriptor))
        return 0;
    return ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : DEFAULT_WIDTH;
}

bool terminal_has_colour(int descriptor)
{
    return isatty(descriptor) && !g_getenv("NO_COLOR") && g_strcmp0(g_getenv("TERM"), "dumb") != 0;
}
