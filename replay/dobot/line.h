/* The link to a live arm, on which one request is open at a time. */
#ifndef REPLAY_DOBOT_LINE_H
#define REPLAY_DOBOT_LINE_H

#include "replay/dobot/driver.h"

/* `reply` is NULL if none came in time. */
typedef void (*DobotAnswered)(void *data, const DobotFrame *reply);

typedef struct DobotLine DobotLine;

/* It connects when it is first used. */
DobotLine *pt_dobot_line_new(PtPart *part);
void pt_dobot_line_free(DobotLine *line);
/* Sends once, and never again. A request that is still open is forgotten. */
void pt_dobot_ask(DobotLine *line, PtBytes request, bool is_own, int64_t patience_ns,
                  DobotAnswered answered, void *data);
void pt_dobot_ask_own(DobotLine *line, uint8_t id, uint8_t control, PtBytes parameters,
                      int64_t patience_ns, DobotAnswered answered, void *data);
void pt_dobot_line_forget(DobotLine *line);
/* Whether anything but a read has gone out. */
bool pt_dobot_line_has_written(const DobotLine *line);

#endif
