/* A ladder diagram: a lifeline for each host, and a rung for each message. */
#ifndef STATS_PLOT_LADDER_H
#define STATS_PLOT_LADDER_H

#include "stats/plot/kinds.h"

/* Hosts are told apart by their pointers. */
typedef struct PtRung {
    PtStamp at;
    const char *from, *to;
    size_t pen;
    char *text;
    int64_t duration_ns; /* since the request or the SYN, or PT_NO_TIME */
} PtRung;

static inline PtRung *pt_rung_at(const GArray *messages, size_t index)
{
    return &g_array_index(messages, PtRung, index);
}

/* Since the first message, in the plot's unit. */
double pt_rung_time(const PtPlot *plot, const GArray *messages, size_t index);
/* Ends the messages before the first that would need one lifeline too many. */
void pt_ladder_trim(GArray *messages);
void pt_ladder_draw(const PtPlot *plot, PtFigure *figure, GArray *messages);

#endif
