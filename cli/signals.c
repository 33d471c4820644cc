#include "cli/signals.h"

#include <glib.h>
#include <signal.h>
#include <unistd.h>

enum { MOST_PATHS = 64 };

static const char *volatile doomed[MOST_PATHS];
static volatile sig_atomic_t is_deferred, caught;

void signals_remove_on_death(const char *path)
{
    size_t slot = 0;
    while (slot < MOST_PATHS - 1 && doomed[slot])
        slot++;
    doomed[slot] = path;
}

void signals_keep(const char *path)
{
    for (size_t slot = 0; slot < MOST_PATHS; slot++) {
        if (doomed[slot] == path)
            doomed[slot] = NULL;
    }
}

void signals_remove_now(void)
{
    for (size_t slot = 0; slot < MOST_PATHS; slot++) {
        if (doomed[slot])
            unlink(doomed[slot]);
    }
    for (size_t slot = 0; slot < MOST_PATHS; slot++) {
        if (doomed[slot])
            rmdir(doomed[slot]);
    }
}

/* By the signal itself, so that a shell's loop stops too. */
static void die(int number)
{
    signals_remove_now();
    signal(number, SIG_DFL);
    raise(number);
}

static void on_signal(int number)
{
    if (is_deferred && !caught && (number == SIGINT || number == SIGTERM))
        caught = number;
    else
        die(number);
}

void signals_install(void)
{
    static const int fatal[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};
    struct sigaction action = {.sa_handler = on_signal};
    for (size_t i = 0; i < G_N_ELEMENTS(fatal); i++) {
        struct sigaction before;
        sigaction(fatal[i], NULL, &before);
        bool may_stay_ignored = fatal[i] == SIGHUP || fatal[i] == SIGQUIT;
        if (!may_stay_ignored || before.sa_handler != SIG_IGN)
            sigaction(fatal[i], &action, NULL);
    }
    /* A write past the file size limit then fails with a message, as on a full disk. */
    signal(SIGXFSZ, SIG_IGN);
}

void signals_defer(bool deferred)
{
    is_deferred = deferred;
}

bool signals_interrupted(void)
{
    return caught != 0;
}

void signals_die_if_interrupted(void)
{
    if (caught)
        die(caught);
}
