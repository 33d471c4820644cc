/* A command, and what the user asked of it. */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include "dissect/profile/profile.h"
#include "dissect/run.h"

enum { EXIT_FINE = 0, EXIT_FOUND = 1, EXIT_TROUBLE = 2 };

typedef struct Command Command;

typedef struct Invocation {
    const Command *command;
    char **operands;         /* ends with NULL */
    const char *format;      /* one of the command's; by default from -o's ending, or its first */
    const char *output_path; /* or NULL */
    PtRunOptions run_options;
    const char *bpf, *display_filter;
    const char *const *profile_names; /* ends with NULL */
    PtProfile *profile;               /* or NULL */
    GPtrArray *inputs;                /* the paths that no output may replace */
    bool incomplete;                  /* a capture was damaged, which makes the exit status 2 */
} Invocation;

struct Command {
    const char *name;
    const char *operands; /* for the usage line */
    const char *summary;  /* one line */
    const char *help;     /* follows the options: what it prints, and examples */
    const char *formats[8];
    size_t fewest_operands;
    bool reads_no_captures; /* it does without the shared options */
    bool prints_no_results; /* it does without -o */
    /* Use G_OPTION_ARG_FILENAME for strings: the other kind fails on UTF-8 in the C locale. */
    const GOptionEntry *options;
    void (*add_options)(GOptionGroup *group); /* optional: those that come from a table */
    /* Returns the exit status. With EXIT_TROUBLE it sets `error`, unless it has said why itself. */
    int (*run)(Invocation *invocation, GError **error);
};

static inline bool wants_format(const Invocation *invocation, const char *format)
{
    return strcmp(invocation->format, format) == 0;
}

/* options.c: fills `invocation`, which must then be cleared. Exits after printing --help. */
bool invocation_parse(Invocation *invocation, const Command *command, char **arguments,
                      GError **error);
void invocation_clear(Invocation *invocation);
/* For options that a protocol, a check and a driver may all name. */
void options_add_once(GOptionGroup *group, const GOptionEntry *entries);

#endif
