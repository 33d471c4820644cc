#ifndef TESTS_FUZZ_TARGETS_H
#define TESTS_FUZZ_TARGETS_H

#include "dissect/profile/profile.h"
#include "dissect/recording.h"
#include "stats/findings.h"

typedef struct Target {
    const char *name;
    void (*run)(const struct Target *target, PtBytes input);
    uint16_t tcp_port, udp_ports[2];
    int link_type;           /* of messages that are whole frames; 0: Ethernet */
    const char *captures[6]; /* under testdata/, for duets */
} Target;

/* The bytes up to the next four-byte `mark`, which is skipped, or else the rest. */
static inline PtBytes take_until(PtCursor *in, const char *mark)
{
    const uint8_t *end = pt_left(in) > 0 ? memmem(in->at, pt_left(in), mark, 4) : NULL;
    PtBytes taken = end ? pt_take(in, (size_t)(end - in->at)) : pt_rest(in);
    pt_skip(in, end ? 4 : 0);
    return taken;
}

#define ITEM_MARK "\xf0\x0d\xfa\xce"

/* feed.c: the input is a capture file, or messages as seeds.py packs them. */
typedef void Feed(PtRun *run, const Target *target, PtBytes input);
Feed feed_file, feed_whole_file, feed_messages;

/* shortcut.c */
void compare_with_shortcut(Feed *feed, const Target *target, const PtRunOptions *options,
                           PtBytes input);

/* captures.c: a byte of options comes before what is fed. */
void fuzz_file(const Target *target, PtBytes input);
void fuzz_messages(const Target *target, PtBytes input);
/* `protocol`, unless NULL, is chosen for the target's ports and for CAN. */
void analyze(Feed *feed, const Target *target, const PtProtocol *protocol, PtBytes input);
void write_records(const GPtrArray *records, const PtProfile *profile);
void write_findings(PtFindings *findings);

/* samples.c: the first few records of each sort in a capture under testdata/, read once. */
const GPtrArray *sample(const char *name, unsigned of_each_sort);

/* texts.c: a profile or rules file is the whole input. */
void fuzz_profile(const Target *target, PtBytes input);
void fuzz_rules(const Target *target, PtBytes input);
void fuzz_mapping(const Target *target, PtBytes input);

/* simulated_bridge.c: what "Wireshark" is to find in the coming messages, one item for each. */
void bridge_set_trees(PtBytes bytes);

/* duet.c: `replay` plays against `serve`, and the input says how to damage what passes. */
void fuzz_duet(const Target *target, PtBytes input);
void play_undamaged(const GPtrArray *records);

#endif
