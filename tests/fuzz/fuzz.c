/* All libFuzzer targets in one program: fuzz --target=NAME [--seconds=N], or --list. */
#include "tests/fuzz/targets.h"

#include <pcap/dlt.h>
#include <sanitizer/lsan_interface.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>

/* Times here are CPU time. libFuzzer's own go by the wall, and mean little on a busy machine. */
enum { SECONDS_OF_A_HANG = 5 };

static const Target targets[] = {
    {"network", fuzz_file},
    {"usb", fuzz_file},
    {"modbus", fuzz_messages, 502, {502, 1502}},
    {"enip", fuzz_messages, 44818, {2222, 44818}},
    {"rpscada", fuzz_messages, 44818, {5621, 5620}},
    {"iec104", fuzz_messages, 2404, {2404, 2404}},
    {"profinet", fuzz_messages, 102, {34964, 49152}},
    {"dobot", fuzz_messages, 8899, {8899, 48899}},
    {"profile", fuzz_profile},
    {"rules", fuzz_rules},
    {"mapping", fuzz_mapping, 4000, {4000, 4001}, DLT_CAN_SOCKETCAN},
    {"live-modbus", fuzz_duet, .captures = {"modbus/functions.pcap", "modbus/dobot-loop.pcapng"}},
    {"live-enip", fuzz_duet,
     .captures = {"enip/logix-connected.pcapng", "enip/opener-io-200ms.pcapng",
                  "enip/rpscada-bench.pcapng", "enip/cpppo-class93.pcapng",
                  "enip/logix-connected-libplctag.pcapng",
                  "enip/opener-forward-open-refused.pcapng"}},
    {"live-iec104", fuzz_duet,
     .captures = {"iec104/substation.pcapng", "iec104/unipi-bench.pcapng"}},
    {"live-profinet", fuzz_duet,
     .captures = {"profinet/pnet-session.pcapng", "profinet/pnet-profinetpy.pcapng"}},
    {"live-dobot", fuzz_duet, .captures = {"dobot/pydobot-udp.pcap", "dobot/pydobot-usbmon.pcap"}},
};

static const Target *chosen;
static long seconds;

/*
 * Nearly all 64-bit comparisons are UBSan's, of pointers. Tracing them would take a quarter of the
 * time and teach libFuzzer nothing, so the linker sends those calls here.
 */
#define UNTRACED(name)                                                     \
    void skip_##name(void) __asm__("__wrap___sanitizer_cov_trace_" #name); \
    __attribute__((no_sanitize("coverage"))) void skip_##name(void)        \
    {                                                                      \
    }
UNTRACED(cmp8)
UNTRACED(const_cmp8)

static void end_hang(int signal G_GNUC_UNUSED)
{
    abort();
}

static const char *option(char **arguments, const char *prefix)
{
    while (*arguments && !g_str_has_prefix(*arguments, prefix))
        arguments++;
    return *arguments ? *arguments + strlen(prefix) : NULL;
}

int LLVMFuzzerInitialize(int *argc G_GNUC_UNUSED, char ***argv)
{
    bool lists = option(*argv, "--list") != NULL;
    for (const Target *target = targets; target < targets + G_N_ELEMENTS(targets); target++) {
        if (lists)
            puts(target->name);
        if (g_strcmp0(option(*argv, "--target="), target->name) == 0)
            chosen = target;
    }
    if (!chosen)
        exit(lists ? 0 : 2);
    const char *limit = option(*argv, "--seconds=");
    seconds = limit ? strtol(limit, NULL, 10) : 0;
    signal(SIGPROF, end_hang);
    g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = SECONDS_OF_A_HANG}, NULL);
    g_random_set_seed(1);
    chosen->run(chosen, (PtBytes){data, size});
    setitimer(ITIMER_PROF, &(struct itimerval){0}, NULL);
    if (seconds > 0 && clock() / CLOCKS_PER_SEC >= seconds) {
        /* At this signal libFuzzer ends in good order, but without a last look for leaks. */
        __lsan_do_leak_check();
        raise(SIGUSR1);
    }
    return 0;
}
