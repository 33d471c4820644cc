/* All libFuzzer targets in one program: fuzz --target=NAME, or --list. */
#include "dissect/mapping/mapping.h"
#include "dissect/profile/profile.h"
#include "stats/check/checks.h"
#include "tests/fuzz/targets.h"

#include <stdio.h>
#include <stdlib.h>

static void fuzz_profile(const Target *target, PtBytes input)
{
    (void)target;
    PtProfile *profile = pt_profile_parse("fuzz", input, NULL);
    if (profile)
        apply_to_samples(profile, NULL);
    g_clear_pointer(&profile, pt_profile_free);
}

static void fuzz_rules(const Target *target, PtBytes input)
{
    (void)target;
    g_autoptr(PtRules) rules = pt_rules_parse(input, "fuzz", NULL);
    if (rules)
        apply_to_samples(NULL, rules);
}

static void fuzz_mapping(const Target *target, PtBytes input)
{
    (void)target;
    PtMapping *mapping = pt_mapping_parse("fuzz.mapping", input, NULL);
    g_clear_pointer(&mapping, pt_mapping_free);
}

static const Target targets[] = {
    {"network", fuzz_frames},
    {"usb", fuzz_frames},
    {"modbus", fuzz_messages, 502, {502, 1502}},
    {"enip", fuzz_messages, 44818, {2222, 44818}},
    {"rpscada", fuzz_messages, 44818, {5621, 5620}},
    {"iec104", fuzz_messages, 2404, {2404, 2404}},
    {"profinet", fuzz_messages, 102, {34964, 49152}},
    {"dobot", fuzz_messages, 8899, {8899, 48899}},
    {"profile", fuzz_profile},
    {"rules", fuzz_rules},
    {"mapping", fuzz_mapping},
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

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    for (int i = 1; i < *argc; i++) {
        for (const Target *target = targets; target < targets + G_N_ELEMENTS(targets); target++) {
            const char *argument = (*argv)[i];
            if (strcmp(argument, "--list") == 0)
                puts(target->name);
            if (g_str_has_prefix(argument, "--target=") &&
                !strcmp(strchr(argument, '=') + 1, target->name))
                chosen = target;
        }
    }
    if (!chosen)
        exit(*argc == 2 && strcmp((*argv)[1], "--list") == 0 ? 0 : 2);
    g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_random_set_seed(1);
    chosen->run(chosen, (PtBytes){data, size});
    return 0;
}
