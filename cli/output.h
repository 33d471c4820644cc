/* Where results go. A file appears under its name only when it is complete. */
#ifndef CLI_OUTPUT_H
#define CLI_OUTPUT_H

#include "cli/command.h"

typedef struct Output {
    GString *text; /* append here, and call output_drain() now and then */
    size_t width;  /* of the terminal; 0 if it is none */
    bool has_colour;

    int descriptor;
    char *path, *temporary;
} Output;

/* NULL or `-` is standard output. Refuses one of the invocation's inputs, or another output. */
Output *output_open(const Invocation *invocation, const char *path, GError **error);
/* Both exit with status 2 if the write fails, since no result can then be given. */
void output_flush(Output *output);
/* Flushes standard output, for when the input pauses. */
void output_flush_standard(void);
bool output_finish(Output *output, GError **error);
/* Removes the file unless it was finished. */
void output_free(Output *output);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Output, output_free)

static inline void output_drain(Output *output)
{
    enum { FULL = 64 * 1024 };
    if (output->text->len >= FULL)
        output_flush(output);
}

#endif
