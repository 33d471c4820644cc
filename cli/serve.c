#include "cli/playing.h"

static char *listen_at;

static const GOptionEntry serve_options[] = {
    {"listen", 0, 0, G_OPTION_ARG_FILENAME, &listen_at,
     "Where to answer; by default 127.0.0.1, on the recorded port", "ENDPOINT"},
    {0},
};

static int run_serve(Invocation *invocation, GError **error)
{
    g_autoptr(Playing) playing = playing_new(invocation, listen_at, "127.0.0.1", error);
    if (!playing)
        return EXIT_TROUBLE;
    playing->options.common.is_server = true;
    if (!playing_cast(playing, error) || playing_run(playing, NULL, error) == PT_NOT_PLAYED)
        return EXIT_TROUBLE;
    return EXIT_FINE;
}

const Command serve_command = {
    .name = "serve",
    .operands = "CAPTURE...",
    .summary = "Play a capture's device to live clients",
    .help = "Answers as the recorded device did, until Ctrl-C. It writes 'listening on ...' to\n"
            "standard error when it is ready. An ENDPOINT is HOST[:PORT], tcp:HOST[:PORT],\n"
            "udp:HOST[:PORT], serial:PATH[,19200,8E1] or pty. Port 0 is any free one.\n\n"
            "Examples:\n"
            "  plctrace serve bench.pcapng --listen 127.0.0.1:5020\n"
            "  plctrace serve arm.pcapng --listen pty --record session.pcap\n",
    .fewest_operands = 1,
    .prints_no_results = true,
    .options = serve_options,
    .add_options = playing_add_options,
    .run = run_serve,
};
