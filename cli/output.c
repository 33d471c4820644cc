#include "cli/output.h"
#include "cli/signals.h"
#include "cli/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static Output *standard_output;

static bool is_an_input(const Invocation *invocation, const struct stat *output)
{
    for (size_t i = 0; i < invocation->inputs->len; i++) {
        const char *path = invocation->inputs->pdata[i];
        struct stat input;
        int result = strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &input) : stat(path, &input);
        if (result == 0 && input.st_dev == output->st_dev && input.st_ino == output->st_ino)
            return true;
    }
    return false;
}

static void open_temporary(Output *output, const struct stat *replaced)
{
    /* Through a symbolic link, to replace the file and not the link. */
    char *real_path = realpath(output->path, NULL);
    if (real_path) {
        g_free(output->path);
        output->path = real_path;
    }
    g_autofree char *folder = g_path_get_dirname(output->path);
    output->temporary = g_build_filename(folder, ".plctrace-XXXXXX", NULL);
    output->descriptor = g_mkstemp_full(output->temporary, O_WRONLY | O_CLOEXEC, 0666);
    if (output->descriptor < 0)
        return;
    signals_remove_on_death(output->temporary);
    if (replaced)
        fchmod(output->descriptor, replaced->st_mode & ACCESSPERMS);
}

static bool open_path(Output *output, const Invocation *invocation, const char *path,
                      GError **error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && S_ISREG(status.st_mode) && is_an_input(invocation, &status))
        return pt_fail(error, "%s is also an input, so it will not be overwritten", path);
    output->path = g_strdup(path);
    /* A device or a pipe cannot be replaced, only written to. */
    if (exists && !S_ISREG(status.st_mode))
        output->descriptor = open(path, O_WRONLY | O_CLOEXEC);
    else
        open_temporary(output, exists ? &status : NULL);
    return output->descriptor >= 0 ||
           pt_fail(error, "cannot write %s: %s", path, g_strerror(errno));
}

Output *output_open(const Invocation *invocation, const char *path, GError **error)
{
    g_autoptr(Output) output = g_new0(Output, 1);
    output->text = g_string_new(NULL);
    output->descriptor = path ? -1 : STDOUT_FILENO;
    if (path && !open_path(output, invocation, path, error))
        return NULL;
    if (!path)
        standard_output = output;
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

void output_flush(Output *output)
{
    if (output->width > 0)
        progress_clear();
    for (size_t done = 0; done < output->text->len;) {
        ssize_t count =
            write(output->descriptor, output->text->str + done, output->text->len - done);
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
