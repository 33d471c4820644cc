/* Latency, connection and cycle figures of a run. */
#ifndef STATS_STATISTICS_H
#define STATS_STATISTICS_H

#include "dissect/run.h"
#include "stats/cycle_meter.h"
#include "stats/groups.h"
#include "stats/samples.h"
#include "stats/table.h"

/* The requests of one operation, or with no `op` the connections, of one device. */
typedef struct PtTimingRow {
    PtGroup group;
    uint64_t count, errors, unanswered;
    PtSamples samples;
} PtTimingRow;

/* A stream that is opened again with the same ends, id and interval stays one row. */
typedef struct PtCycleRow {
    const char *proto;
    const PtDevice *device;
    const PtCycle *cycle;
    uint64_t count, lost;
    PtSamples gaps;
} PtCycleRow;

typedef struct PtStatistics PtStatistics;

/* Taps `run`, which must be finished before the figures are read, and must outlive that. */
PtStatistics *pt_statistics_new(PtRun *run);
void pt_statistics_free(PtStatistics *statistics);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtStatistics, pt_statistics_free)

PtCounts pt_statistics_counts(const PtStatistics *statistics);
GPtrArray *pt_statistics_latency(PtStatistics *statistics);     /* of PtTimingRow */
GPtrArray *pt_statistics_connections(PtStatistics *statistics); /* of PtTimingRow */
GPtrArray *pt_statistics_cycles(PtStatistics *statistics);      /* of PtCycleRow */

/* statistics_output.c */

/* Which tables and columns to make, by JSON's names without `_ns`. NULL: all. */
typedef struct PtTableChoice {
    const char *const *tables, *const *columns;
} PtTableChoice;

bool pt_table_choice_is_valid(const PtTableChoice *choice, GError **error);
/* The PtTables that have rows, with times in milliseconds. */
GPtrArray *pt_statistics_chosen_tables(PtStatistics *statistics, const PtTableChoice *choice);

static inline GPtrArray *pt_statistics_tables(PtStatistics *statistics)
{
    return pt_statistics_chosen_tables(statistics, &(PtTableChoice){0});
}

/* One JSON object, and a CSV table whose first column names each row's section. */
void pt_put_statistics_json(GString *out, PtStatistics *statistics);
void pt_put_statistics_csv(GString *out, PtStatistics *statistics);

#endif
