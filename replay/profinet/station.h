/* What a served device says of itself in DCP. It never changes the computer's own settings. */
#ifndef REPLAY_PROFINET_STATION_H
#define REPLAY_PROFINET_STATION_H

#include "replay/profinet/wire.h"

typedef struct PnStation PnStation;

PnStation *pt_pn_station_new(PnWire *wire);
void pt_pn_station_free(PnStation *station);
/* Whether the frame is an Identify that this station is to answer. */
bool pt_pn_station_is_sought(const PnStation *station, const PnFrame *frame);
void pt_pn_station_input(PnStation *station, const PnFrame *frame);

#endif
