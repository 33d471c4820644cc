#include "cli/command.h"
#include "cli/plugin_loader.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "dissect/util/text_file.h"

#include <fcntl.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

extern const Command dissect_command, stats_command, values_command, show_command, check_command,
    diff_command, plot_command, report_command, replay_command, serve_command, plugins_command;

static const Command *const commands[] = {
    &dissect_command, &values_command, &show_command,    &stats_command,
    &check_command,   &diff_command,   &plot_command,    &report_command,
    &replay_command,  &serve_command,  &plugins_command,
};

static void print_usage(FILE *stream)
{
    fputs("Usage: plctrace COMMAND [OPTION...] CAPTURE...\n\n"
          "Analyzes and replays captures of Modbus, EtherNet/IP, IEC 104, PROFINET, RPSCADA and\n"
          "Dobot traffic.\n\nCommands:\n",
          stream);
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        fprintf(stream, "  %-9s %s\n", commands[i]->name, commands[i]->summary);
    }
    fputs("\n'plctrace COMMAND --help' has each command's options and examples.\n"
          "Exit status: 0 fine; 1 an error finding or a difference; 2 the job could not be done.\n",
          stream);
}

static const Command *find_command(const char *name)
{
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    }
    return NULL;
}

static int run_command(const Command *command, char **arguments)
{
    g_autoptr(GError) error = NULL;
    Invocation invocation;
    int status = EXIT_TROUBLE;
    load_plugins();
    if (invocation_parse(&invocation, command, arguments, &error))
        status = command->run(&invocation, &error);
    if (error)
        say_error(error->message);
    if (error || invocation.incomplete)
        status = EXIT_TROUBLE;
    invocation_clear(&invocation);
    signals_die_if_interrupted();
    return status;
}

static int refuse_command(const char *name)
{
    g_autofree char *message =
        g_file_test(name, G_FILE_TEST_IS_REGULAR)
            ? g_strdup_printf("a command comes first, as in: plctrace dissect %s", name)
            : g_strdup_printf("'%s' is no command; 'plctrace --help' lists them", name);
    say_error(message);
    return EXIT_TROUBLE;
}

/* A file or a device's socket would get a closed one's number, and with it our messages. */
static void reserve_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 &&
            open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            _exit(EXIT_TROUBLE);
    }
}

/* At exit, because GLib leaves by itself after a command's --help. */
static void check_help_was_written(void)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return;
    say_error("cannot write standard output");
    _exit(EXIT_TROUBLE);
}

int main(int argc, char **argv)
{
    reserve_standard_descriptors();
    atexit(check_help_was_written);
    /* Only the character set: numbers keep their decimal point in every language. */
    setlocale(LC_CTYPE, "");
    signals_install();
    pt_text_file_on_warning(say_warning);
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_TROUBLE;
    }
    bool wants_help =
        !strcmp(argv[1], "help") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h");
    if (wants_help && argc > 2 && find_command(argv[2]))
        return run_command(find_command(argv[2]), (char *[]){argv[2], "--help", NULL});
    if (wants_help)
        print_usage(stdout);
    else if (strcmp(argv[1], "--version") == 0)
        puts("plctrace " PT_VERSION);
    else
        return find_command(argv[1]) ? run_command(find_command(argv[1]), argv + 1)
                                     : refuse_command(argv[1]);
    return EXIT_FINE;
}
