/* What goes to standard error: messages and progress. Text is made printable on the way. */
#ifndef CLI_TERMINAL_H
#define CLI_TERMINAL_H

#include <plctrace/api.h>

void say_error(const char *message);
void say_warning(const char *message);
void say(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* Shows a bar on a terminal, once the work has taken a while. A negative fraction is unknown. */
void progress_show(const char *activity, double fraction);
void progress_clear(void);

/* The columns of the terminal at this descriptor, or 0 if it is none. */
size_t terminal_width(int descriptor);
bool terminal_has_colour(int descriptor);

#define COLOUR_RED "\033[31m"
#define COLOUR_YELLOW "\033[33m"
#define COLOUR_BOLD "\033[1m"
#define COLOUR_OFF "\033[0m"

#endif
