#include "cli/output.h"
#include "cli/signals.h"
#include "cli/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static Output *standard_output;
static GSList *open_files;

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return S_ISREG(a->st_mode) && a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_an_input(const Invocation *invocation, const struct stat *output)
{
    for (size_t i = 0; i < invocation->inputs->len; i++) {
        const char *path = invocation->inputs->pdata[i];
        struct stat input;
        int result = strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &input) : stat(path, &input);
        if (result == 0 && is_same_file(&input, output))
            return true;
    }
    return false;
}

/* Through symbolic links, to replace the file and not a link, and so that a file has one name. */
static char *real_path_of(const char *path)
{
    char *real = realpath(path, NULL);
    if (real || g_str_has_suffix(path, "/"))
        return real ? real : g_strdup(path);
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);
    g_autofree char *real_folder = realpath(folder, NULL);
    return g_build_filename(real_folder ? real_folder : folder, name, NULL);
}

static bool is_taken(const char *real_path)
{
    for (const GSList *each = open_files; each; each = each->next) {
        if (strcmp(((const Output *)each->data)->path, real_path) == 0)
            return true;
    }
    return false;
}

static void open_temporary(Output *output, const struct stat *replaced)
{
    g_autofree char *folder = g_path_get_dirname(output->path);
    output->temporary = g_build_filename(folder, ".plctrace-XXXXXX", NULL);
    signals_remove_on_death(output->temporary);
    output->descriptor = g_mkstemp_full(output->temporary, O_WRONLY | O_CLOEXEC, 0666);
    if (output->descriptor >= 0 && replaced)
        fchmod(output->descriptor, replaced->st_mode & ACCESSPERMS);
    open_files = g_slist_prepend(open_files, output);
}

static bool refuse_second(const char *name, GError **error)
{
    return pt_fail(error, "two outputs cannot both go to %s; give one of them another file", name);
}

/* `existing` is NULL for a new file. */
static bool open_file(Output *output, const char *path, const struct stat *existing, GError **error)
{
    /* A device or a pipe cannot be replaced, only written to. */
    if (existing && !S_ISREG(existing->st_mode)) {
        output->path = g_strdup(path);
        output->descriptor = open(path, O_WRONLY | O_CLOEXEC);
    } else {
        output->path = real_path_of(path);
        if (is_taken(output->path))
            return refuse_second(path, error);
        open_temporary(output, existing);
    }
    return output->descriptor >= 0 ||
           pt_fail(error, "cannot write %s: %s", path, g_strerror(errno));
}

static bool open_place(Output *output, const Invocation *invocation, const char *path,
                       GError **error)
{
    struct stat standard = {0};
    struct stat status;
    bool has_standard = fstat(STDOUT_FILENO, &standard) == 0;
    bool exists = path ? stat(path, &status) == 0 : has_standard;
    const char *name = path ? path : "standard output";
    if (exists && is_an_input(invocation, path ? &status : &standard))
        return pt_fail(error, "%s is also an input, so it will not be overwritten", name);
    /* Replacing the file behind /dev/stdout would lose what a shell's >> is to keep. */
    if (path && !(exists && is_same_file(&status, &standard)))
        return open_file(output, path, exists ? &status : NULL, error);
    if (standard_output)
        return refuse_second(name, error);
    standard_output = output;
    output->descriptor = STDOUT_FILENO;
    return true;
}

Output *output_open(const Invocation *invocation, const char *path, GError **error)
{
    g_autoptr(Output) output = g_new0(Output, 1);
    output->text = g_string_new(NULL);
    output->descriptor = -1;
    if (!open_place(output, invocation, g_strcmp0(path, "-") == 0 ? NULL : path, error))
        return NULL;
    output->width = terminal_width(output->descriptor);
    output->has_colour = terminal_has_colour(output->descriptor);
    return g_steal_pointer(&output);
}

static G_NORETURN void die_of_write_error(const Output *output)
{
    g_autofree char *message = g_strdup_printf(
        "cannot write %s: %s", output->path ? output->path : "standard output", g_strerror(errno));
    say_error(message);
    signals_remove_now();
    _exit(EXIT_TROUBLE);
}

/* After Ctrl-C the results so far are written, but not to a reader that has stopped reading. */
static ssize_t write_some(int descriptor, const char *bytes, size_t size)
{
    enum { PATIENCE_MS = 1000 };
    if (!signals_interrupted())
        return write(descriptor, bytes, size);
    if (poll(&(struct pollfd){.fd = descriptor, .events = POLLOUT}, 1, PATIENCE_MS) == 0)
        signals_die_if_interrupted();
    return write(descriptor, bytes, MIN(size, PIPE_BUF));
}

void output_flush(Output *output)
{
    if (output->width > 0)
        progress_clear();
    for (size_t done = 0; done < output->text->len;) {
        ssize_t count =
            write_some(output->descriptor, output->text->str + done, output->text->len - done);
        if (count < 0 && errno != EINTR)
            die_of_write_error(output);
        done += (size_t)MAX(count, 0);
    }
    g_string_truncate(output->text, 0);
}

void output_flush_standard(void)
{
    if (standard_output)
        output_flush(standard_output);
}

bool output_finish(Output *output, GError **error)
{
    output_flush(output);
    if (!output->temporary)
        return true;
    if (signals_interrupted())
        return pt_fail(error, "interrupted, so %s was not written", output->path);
    int descriptor = output->descriptor;
    output->descriptor = -1;
    if (close(descriptor) != 0 || rename(output->temporary, output->path) != 0)
        return pt_fail(error, "cannot write %s: %s", output->path, g_strerror(errno));
    signals_keep(output->temporary);
    g_clear_pointer(&output->temporary, g_free);
    return true;
}

void output_free(Output *output)
{
    if (output == standard_output)
        standard_output = NULL;
    open_files = g_slist_remove(open_files, output);
    if (output->path && output->descriptor >= 0)
        close(output->descriptor);
    if (output->temporary) {
        unlink(output->temporary);
        signals_keep(output->temporary);
    }
    g_free(output->temporary);
    g_free(output->path);
    g_string_free(output->text, true);
    g_free(output);
}
