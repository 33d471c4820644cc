/* What the files of the IEC 104 check share. */
#ifndef STATS_CHECK_IEC104_H
#define STATS_CHECK_IEC104_H

#include "dissect/iec104/iec104.h"
#include "stats/findings.h"

extern const PtCheck pt_iec104_check;

/* iec104_link.c: the rules of one connection's link layer */

extern const PtRule pt_iec104_sequence_rule, pt_iec104_acknowledgement_rule, pt_iec104_k_rule,
    pt_iec104_w_rule, pt_iec104_t1_rule, pt_iec104_t2_rule, pt_iec104_t3_rule,
    pt_iec104_stopped_rule;

typedef struct Iec104Moment {
    uint64_t frame; /* 0: never */
    int64_t ns;
} Iec104Moment;

/* What the link layer needs of a message. */
typedef struct Iec104Step {
    uint64_t place;
    Iec104Moment at;
    PtRole from;
    Iec104Format format;
    uint16_t send, receive;
    uint8_t function;
} Iec104Step;

typedef struct Iec104LinkCheck Iec104LinkCheck;

Iec104LinkCheck *pt_iec104_link_check_new(PtFindings *findings, const PtDevice *device,
                                          bool from_start);
/* Takes messages in the order of the wire. */
void pt_iec104_link_check_step(Iec104LinkCheck *link, const Iec104Step *step);
/* The capture lacks something here, so what was known no longer is. */
void pt_iec104_link_check_gap(Iec104LinkCheck *link);
/* The capture would hold this station's messages, though it may have sent none. */
void pt_iec104_link_check_sees(Iec104LinkCheck *link, PtRole role);
/* Reports what is left, and frees it. */
void pt_iec104_link_check_end(Iec104LinkCheck *link, Iec104Moment last);

/* iec104_commands.c: the rules of commands */

extern const PtRule pt_iec104_unconfirmed_rule, pt_iec104_unterminated_rule,
    pt_iec104_unselected_rule;

/* The commands of one connection. All zero at first. */
typedef struct Iec104Commands {
    GHashTable *open;
    unsigned terminated_kinds;
    int64_t blind_until_ns; /* an execute before this may follow a select that was not captured */
} Iec104Commands;

/* `selections` is a pt_iec104_table_new() that all connections share. */
void pt_iec104_check_command(PtFindings *findings, Iec104Commands *commands, GHashTable *selections,
                             const PtRecord *record, const Iec104Asdu *asdu);
void pt_iec104_commands_gap(Iec104Commands *commands, int64_t now_ns);
void pt_iec104_commands_end(PtFindings *findings, Iec104Commands *commands, const PtDevice *device,
                            int64_t last_ns);

#endif
