/* The time tags CP24Time2a and CP56Time2a. They name no zone, and are taken as UTC. */
#ifndef DISSECT_IEC104_TIMETAG_H
#define DISSECT_IEC104_TIMETAG_H

#include "dissect/iec104/types.h"

typedef struct Iec104Time {
    int64_t ns; /* since 1970; PT_NO_TIME where the tag holds no date that exists */
    bool is_invalid, is_summer_time;
} Iec104Time;

/* A three-byte tag has no hour, and gets the one that brings it nearest to `near_ns`. */
Iec104Time pt_iec104_read_time(PtBytes tag, int64_t near_ns);
/* Leaves the tag's flags as they are, and its weekday unused if it was. */
void pt_iec104_write_time(uint8_t tag[IEC104_CP56_SIZE], int64_t time_ns);

#endif
