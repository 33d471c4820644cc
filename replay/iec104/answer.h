/* Answers one client's requests: as recorded where that is possible, else as a device would. */
#ifndef REPLAY_IEC104_ANSWER_H
#define REPLAY_IEC104_ANSWER_H

#include "replay/iec104/script.h"

typedef struct Iec104Answerer {
    const Iec104Script *script;
    const Iec104Scene *scene; /* the recorded connection that this one repeats; or NULL */
    GHashTable *cursors;      /* from a list of answers to the index of the next */
    /* Takes over an ASDU, to be sent so long after the request. */
    void (*say)(void *data, GByteArray *asdu, int64_t delay_ns);
    void *data;
} Iec104Answerer;

void pt_iec104_answer(Iec104Answerer *answerer, PtBytes bytes);
/* A line's ASDU, with its time tags brought to the present. */
GByteArray *pt_iec104_revive(const Iec104Line *line);

#endif
