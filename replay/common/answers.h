/* For servers: the recorded exchanges of each request, which take turns at answering it. */
#ifndef REPLAY_COMMON_ANSWERS_H
#define REPLAY_COMMON_ANSWERS_H

#include <plctrace/driver.h>

typedef struct PtAnswers PtAnswers;

PtAnswers *pt_answers_new(const PtPart *part);
void pt_answers_free(PtAnswers *answers);

/* `question` is what the request asks, without what differs from client to client. */
void pt_answers_add(PtAnswers *answers, PtBytes question, const PtRecord *record);
/* In order, once for each round of --loop, and then the last for good. NULL if there is none. */
const PtRecord *pt_answers_next(PtAnswers *answers, PtBytes question);

#endif
