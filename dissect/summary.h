/* A record's values in a few words, for tables, diagrams and messages. */
#ifndef DISSECT_SUMMARY_H
#define DISSECT_SUMMARY_H

#include <plctrace/description.h>

/* All write printable text. */

/* `109 mm`, with the state's name in place of its number, and any quality flags. */
void pt_put_reading(GString *out, const PtPoint *point);
/* `x = 109 mm` */
void pt_put_point(GString *out, const PtPoint *point);
/* The points, or else the subject and content; cut off with "..." beyond `width` characters. */
void pt_put_summary(GString *out, const PtDescription *description, size_t width);

#endif
