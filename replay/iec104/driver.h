/* What the files of the IEC 104 driver share. */
#ifndef REPLAY_IEC104_DRIVER_H
#define REPLAY_IEC104_DRIVER_H

#include "dissect/iec104/iec104.h"
#include "replay/common/pacing.h"

#include <plctrace/driver.h>

/* The ASDU of a recorded I-frame and its bytes. False unless it is whole and well formed. */
bool pt_iec104_recorded_asdu(PtBytes message, Iec104Asdu *asdu, PtBytes *bytes);
bool pt_iec104_check_endpoint(const PtPart *part, GError **error);
/* Where the device listens. */
uint16_t pt_iec104_port(const PtPart *part);
/* A station and an object address as one number. */
uint64_t pt_iec104_point_key(int32_t station, uint32_t address);

/* Changes to an ASDU that is about to be sent. `cause` may include IEC104_NEGATIVE. */
void pt_iec104_set_cause(GByteArray *asdu, uint8_t cause);
void pt_iec104_set_originator(GByteArray *asdu, uint8_t originator);
void pt_iec104_set_station(GByteArray *asdu, int32_t station);
/* Sets a command's time tag to now, in the time zone that it was recorded in. */
void pt_iec104_refresh_time_tags(GByteArray *asdu, int64_t recorded_ns);
/* Moves time tags on by the time since the recording, so that values are as old as they were. */
void pt_iec104_shift_time_tags(GByteArray *asdu, int64_t recorded_ns);

void *pt_iec104_plan(PtPart *part, GError **error);
void pt_iec104_play(void *data);
void pt_iec104_stop(void *data);
void pt_iec104_free_player(void *data);

void *pt_iec104_serve(PtPart *part, GError **error);
void pt_iec104_free_server(void *data);

#endif
