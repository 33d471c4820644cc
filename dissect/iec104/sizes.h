/* Field sizes other than the standard's: the option that sets them, and the hint to use it. */
#ifndef DISSECT_IEC104_SIZES_H
#define DISSECT_IEC104_SIZES_H

#include "dissect/iec104/apdu.h"

#include <plctrace/protocol.h>

/* What a connection's ASDUs say about its field sizes. All zero at first. */
typedef struct Iec104SizeEvidence {
    uint32_t fitting, unfitting;   /* ASDUs, with the sizes in use */
    uint16_t impossible, unlikely; /* a bit for each choice of sizes */
} Iec104SizeEvidence;

extern const GOptionEntry pt_iec104_size_options[];

bool pt_iec104_fits_any_sizes(const Iec104Apci *apci);
/* Takes note of an ASDU that the sizes in use do not fit. */
void pt_iec104_weigh_sizes(Iec104SizeEvidence *evidence, const Iec104Apci *apci);
/* Warns if other sizes would do better. */
void pt_iec104_hint_sizes(PtRun *run, const Iec104SizeEvidence *evidence);

#endif
