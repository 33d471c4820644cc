/* Ending by a signal without leaving unfinished files behind. */
#ifndef CLI_SIGNALS_H
#define CLI_SIGNALS_H

#include <stdbool.h>

void signals_install(void);

/* Files, and then empty folders, to remove if we die. The path must last until it is kept. */
void signals_remove_on_death(const char *path);
void signals_keep(const char *path);
void signals_remove_now(void);

/* While deferred, the first Ctrl-C or SIGTERM only interrupts system calls and is remembered. */
void signals_defer(bool deferred);
bool signals_interrupted(void);
void signals_die_if_interrupted(void);

#endif
