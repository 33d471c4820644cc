/* The rules for EtherNet/IP: cip.c has those for requests, and cip_io.c those for cyclic I/O. */
#ifndef STATS_CHECK_CIP_H
#define STATS_CHECK_CIP_H

#include "dissect/enip/enip.h"
#include "stats/findings.h"

extern const PtCheck pt_cip_check;
extern const PtRule pt_cip_wrong_id, pt_cip_sequence_stuck, pt_cip_connection_timeout,
    pt_cip_idle_outputs, pt_cip_wrong_size;

typedef struct CipIoWatch CipIoWatch;

CipIoWatch *pt_cip_io_watch_new(PtFindings *findings);
/* Takes cyclic records, Forward Opens and Forward Closes. */
void pt_cip_io_watch_record(CipIoWatch *watch, const PtRecord *record);
/* Reports what is left, and frees the watch. */
void pt_cip_io_watch_finish(CipIoWatch *watch, const PtStamp *end);

#endif
