/* Counts what a capture holds for as long as nothing is decoded, so that we can say so. */
#ifndef DISSECT_NET_CENSUS_H
#define DISSECT_NET_CENSUS_H

#include <plctrace/protocol.h>

typedef struct PtCensus PtCensus;

typedef enum PtCensusClass {
    PT_CENSUS_TCP_PORT,
    PT_CENSUS_UDP_PORT,
    PT_CENSUS_IP_PROTOCOL,
    PT_CENSUS_ETHERTYPE,
    PT_CENSUS_LINK_TYPE,
    PT_CENSUS_FRAGMENT,
    PT_CENSUS_DAMAGED,
    PT_CENSUS_USB,
    PT_CENSUS_CAN,
    PT_CENSUS_FILTERED,
} PtCensusClass;

PtCensus *pt_census_new(void);
void pt_census_free(PtCensus *census);
void pt_census_count(PtRun *run, PtCensusClass class, uint16_t number);

#endif
