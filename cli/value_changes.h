/* Tells a point's changes from its repeats. */
#ifndef CLI_VALUE_CHANGES_H
#define CLI_VALUE_CHANGES_H

#include "cli/value_formats.h"

typedef struct Changes Changes;

/* `run` is told when there are more points than the limit allows. */
Changes *changes_new(PtRun *run);
void changes_free(Changes *changes);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Changes, changes_free)

/* Whether this is the point's first value, or differs from its last in value or quality. */
bool changes_note(Changes *changes, const Reading *reading);

#endif
