#ifndef TESTS_FUZZ_TARGETS_H
#define TESTS_FUZZ_TARGETS_H

#include "dissect/profile/profile.h"
#include "dissect/recording.h"
#include "stats/rules/rules.h"

typedef struct Target {
    const char *name;
    void (*run)(const struct Target *target, PtBytes input);
    uint16_t tcp_port, udp_ports[2];
    const char *captures[6]; /* under testdata/, for duets */
} Target;

/* captures.c: the input is a pcap file, or a protocol's messages as scripts/fuzz.py packs them. */
void fuzz_frames(const Target *target, PtBytes input);
void fuzz_messages(const Target *target, PtBytes input);
/* A capture under testdata/, read once. */
const PtRecording *sample(const char *name);
void apply_to_samples(const PtProfile *profile, const PtRules *rules);

/* duet.c: `replay` plays against `serve`, and the input says how to damage what passes. */
void fuzz_duet(const Target *target, PtBytes input);
void play_duet(const PtRecording *recording, PtBytes damage);

#endif
