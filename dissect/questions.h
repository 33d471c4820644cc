/* Questions over UDP, whose answers may come from any number of hosts and ports. */
#ifndef DISSECT_QUESTIONS_H
#define DISSECT_QUESTIONS_H

#include <plctrace/protocol.h>

/* Those of all protocols, so their keys must be hashes. */
PtPending *pt_open_questions(PtRun *run);
/* The record for a question. That of any broadcast has the device 255.255.255.255. */
PtRecord *pt_question_new(PtRun *run, const PtProtocol *protocol, const PtMessage *message);
/* Leaves a question waiting. Its answers will have the same `key`. */
void pt_question_await(PtRun *run, PtRecord *question, const PtMessage *message, uint64_t key);
/* The record for an answer: its question, a copy of that if it was broadcast, or an orphan. */
PtRecord *pt_question_answered(PtRun *run, const PtProtocol *protocol, const PtMessage *answer,
                               uint64_t key);

#endif
