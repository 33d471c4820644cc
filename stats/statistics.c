#include "stats/statistics.h"
#include "dissect/util/hot.h"

typedef struct Stream {
    PtCycleRow *row;
    PtCycleMeter meter;
} Stream;

struct PtStatistics {
    const PtRun *run;
    PtGroups *latency, *connections;
    GArray *streams; /* by the index of their cycle */
    GPtrArray *cycle_rows;
    GHashTable *rows_by_cycle;
};

static guint hash_cycle(gconstpointer data)
{
    const PtCycle *cycle = data;
    return pt_address_hash(&cycle->source) ^ pt_address_hash(&cycle->destination) * 31 ^ cycle->id;
}

static gboolean same_stream(gconstpointer first, gconstpointer second)
{
    const PtCycle *a = first;
    const PtCycle *b = second;
    return a->id == b->id && a->expected_ns == b->expected_ns &&
           pt_address_equal(&a->source, &b->source) &&
           pt_address_equal(&a->destination, &b->destination);
}

static PtCycleRow *row_for(PtStatistics *statistics, const PtRecord *record)
{
    PtCycleRow *row = g_hash_table_lookup(statistics->rows_by_cycle, record->cycle);
    if (!row) {
        row = g_new(PtCycleRow, 1);
        *row =
            (PtCycleRow){.proto = record->proto, .device = record->device, .cycle = record->cycle};
        g_ptr_array_add(statistics->cycle_rows, row);
        g_hash_table_insert(statistics->rows_by_cycle, (PtCycle *)record->cycle, row);
    }
    return row;
}

static PT_ASIDE void take_cyclic(PtStatistics *statistics, const PtRecord *record)
{
    uint32_t index = record->cycle->index;
    if (G_UNLIKELY(index >= statistics->streams->len))
        g_array_set_size(statistics->streams, index + 1);
    Stream *stream = &g_array_index(statistics->streams, Stream, index);
    if (G_UNLIKELY(!stream->row))
        stream->row = row_for(statistics, record);
    stream->row->count++;
    PtBeat beat = pt_cycle_meter_add(&stream->meter, record);
    if (beat.gap_ns != PT_NO_TIME)
        pt_samples_add(&stream->row->gaps, beat.gap_ns);
}

static void take_record(void *data, const PtRecord *record)
{
    PtStatistics *statistics = data;
    if (record->cycle) {
        take_cyclic(statistics, record);
    } else if (record->kind == PT_EXCHANGE && record->message.size > 0) {
        PtTimingRow *row =
            pt_groups_get(statistics->latency, record->proto, record->device, record->op);
        row->count++;
        row->errors += record->status == PT_ERROR;
        row->unanswered += record->reply_at.frame == 0;
        if (record->latency_ns != PT_NO_TIME)
            pt_samples_add(&row->samples, record->latency_ns);
    }
}

static void take_notice(void *data, const PtNotice *notice)
{
    PtStatistics *statistics = data;
    if (notice->kind != PT_CONNECTION_ENDED || notice->duration_ns == PT_NO_TIME)
        return;
    PtTimingRow *row = pt_groups_get(statistics->connections, notice->proto, notice->device, NULL);
    row->count++;
    pt_samples_add(&row->samples, notice->duration_ns);
}

static void finish(void *data, const PtStamp *end)
{
    PtStatistics *statistics = data;
    (void)end;
    for (size_t i = 0; i < statistics->streams->len; i++) {
        const Stream *stream = &g_array_index(statistics->streams, Stream, i);
        if (stream->row)
            stream->row->lost += pt_cycle_meter_lost(&stream->meter);
    }
}

static void clear_timing_row(void *row)
{
    pt_samples_clear(&((PtTimingRow *)row)->samples);
}

static void free_cycle_row(void *row)
{
    pt_samples_clear(&((PtCycleRow *)row)->gaps);
    g_free(row);
}

PtStatistics *pt_statistics_new(PtRun *run)
{
    PtStatistics *statistics = g_new(PtStatistics, 1);
    *statistics = (PtStatistics){
        .run = run,
        .latency = pt_groups_new(sizeof(PtTimingRow), clear_timing_row),
        .connections = pt_groups_new(sizeof(PtTimingRow), clear_timing_row),
        .streams = g_array_new(false, true, sizeof(Stream)),
        .cycle_rows = g_ptr_array_new_with_free_func(free_cycle_row),
        .rows_by_cycle = g_hash_table_new(hash_cycle, same_stream),
    };
    pt_run_add_tap(run, (PtTap){.data = statistics,
                                .record = take_record,
                                .notice = take_notice,
                                .finish = finish});
    return statistics;
}

void pt_statistics_free(PtStatistics *statistics)
{
    pt_groups_free(statistics->latency);
    pt_groups_free(statistics->connections);
    g_array_unref(statistics->streams);
    g_hash_table_unref(statistics->rows_by_cycle);
    g_ptr_array_unref(statistics->cycle_rows);
    g_free(statistics);
}

PtCounts pt_statistics_counts(const PtStatistics *statistics)
{
    return pt_run_counts(statistics->run);
}

GPtrArray *pt_statistics_latency(PtStatistics *statistics)
{
    return pt_groups_sorted(statistics->latency);
}

GPtrArray *pt_statistics_connections(PtStatistics *statistics)
{
    return pt_groups_sorted(statistics->connections);
}

GPtrArray *pt_statistics_cycles(PtStatistics *statistics)
{
    return statistics->cycle_rows;
}
