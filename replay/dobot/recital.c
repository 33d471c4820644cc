/*
 * Writes say where in the capture the client is. A read gets the answers that were recorded between
 * the latest write and the next, so a client that polls more or less often stays in step.
 */
#include "replay/dobot/recital.h"

/* The recorded exchanges of one request. */
typedef struct Alike {
    GArray *places;
    size_t next;
    uint64_t writes; /* the recital's count when `next` was found */
    unsigned round;
} Alike;

struct DobotRecital {
    const PtPart *part;
    DobotCue *cues;     /* one for each record */
    GHashTable *alikes; /* by the request's bytes */
    uint64_t writes;
    size_t from, until; /* the stretch after the latest write */
};

static void free_alike(void *data)
{
    Alike *alike = data;
    g_array_unref(alike->places);
    g_free(alike);
}

/* Clients start, stop and clear the queue as they please, so that says nothing of their place. */
static bool marks_place(const DobotFrame *request)
{
    return pt_dobot_access(request) == PT_WRITE && request->id < DOBOT_ID_START_QUEUE;
}

static void file_cue(DobotRecital *recital, size_t place)
{
    PtBytes request = recital->cues[place].record->message;
    g_autoptr(GBytes) key = g_bytes_new_static(request.data, request.size);
    Alike *alike = g_hash_table_lookup(recital->alikes, key);
    if (!alike) {
        alike = g_new0(Alike, 1);
        alike->places = g_array_new(false, false, sizeof(size_t));
        g_hash_table_insert(recital->alikes, g_bytes_ref(key), alike);
    }
    g_array_append_val(alike->places, place);
}

typedef struct Unfinished {
    DobotCue *cue;
    uint64_t index;
} Unfinished;

/* Time in which a poll still found the queue busy goes to the oldest unfinished command. */
static void time_the_work(DobotRecital *recital)
{
    g_autoptr(GArray) queue = g_array_new(false, false, sizeof(Unfinished));
    size_t oldest = 0;
    int64_t counted_to = 0;
    for (DobotCue *cue = recital->cues; cue < recital->cues + recital->part->record_count; cue++) {
        DobotExchange exchange;
        pt_dobot_exchange(cue->record, &exchange);
        const DobotValue *index = pt_dobot_find(&exchange.answered, DOBOT_QUEUE_INDEX);
        if (exchange.request.id == DOBOT_ID_CLEAR_QUEUE)
            oldest = queue->len;
        if (index && exchange.request.id != DOBOT_ID_QUEUE_INDEX)
            g_array_append_vals(queue, &(Unfinished){cue, index->value.u}, 1);
        if (!index || exchange.request.id != DOBOT_ID_QUEUE_INDEX)
            continue;
        while (oldest < queue->len &&
               g_array_index(queue, Unfinished, oldest).index <= index->value.u)
            oldest++;
        if (oldest == queue->len)
            continue;
        DobotCue *busy = g_array_index(queue, Unfinished, oldest).cue;
        busy->work_ns += cue->record->at.steady_ns - MAX(counted_to, busy->record->at.steady_ns);
        counted_to = cue->record->at.steady_ns;
    }
}

DobotRecital *pt_dobot_recital_new(const PtPart *part)
{
    DobotRecital *recital = g_new(DobotRecital, 1);
    *recital = (DobotRecital){part, g_new0(DobotCue, part->record_count), .until = SIZE_MAX};
    recital->alikes = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
                                            (GDestroyNotify)g_bytes_unref, free_alike);
    size_t without_next_write = 0;
    for (size_t place = 0; place < part->record_count; place++) {
        DobotExchange exchange;
        recital->cues[place] = (DobotCue){part->records[place], 0, SIZE_MAX};
        pt_dobot_exchange(part->records[place], &exchange);
        if (!pt_dobot_is_intact(&exchange.request) || !pt_dobot_is_intact(&exchange.reply))
            continue;
        file_cue(recital, place);
        while (marks_place(&exchange.request) && without_next_write < place)
            recital->cues[without_next_write++].next_write = place;
    }
    time_the_work(recital);
    return recital;
}

void pt_dobot_recital_free(DobotRecital *recital)
{
    g_hash_table_unref(recital->alikes);
    g_free(recital->cues);
    g_free(recital);
}

static size_t place_of(const Alike *alike, size_t index)
{
    return g_array_index(alike->places, size_t, index);
}

static size_t first_from(const Alike *alike, size_t place)
{
    size_t low = 0;
    for (size_t high = alike->places->len; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (place_of(alike, middle) < place)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t place_of_write(DobotRecital *recital, const Alike *alike)
{
    size_t place = place_of(alike, first_from(alike, recital->from) % alike->places->len);
    recital->from = place + 1;
    recital->until = recital->cues[place].next_write;
    recital->writes++;
    return place;
}

static size_t place_of_read(const DobotRecital *recital, Alike *alike)
{
    size_t count = alike->places->len;
    if (alike->writes != recital->writes)
        alike->next = first_from(alike, recital->from);
    alike->writes = recital->writes;
    if (alike->next == count && recital->until == SIZE_MAX &&
        alike->round + 1 < recital->part->rounds) {
        alike->round++;
        alike->next = 0;
    }
    if (alike->next < count && place_of(alike, alike->next) < recital->until)
        alike->next++;
    return place_of(alike, MAX(alike->next, 1) - 1);
}

const DobotCue *pt_dobot_recite(DobotRecital *recital, PtBytes request)
{
    DobotFrame frame;
    g_autoptr(GBytes) key = g_bytes_new_static(request.data, request.size);
    Alike *alike = g_hash_table_lookup(recital->alikes, key);
    if (!alike || !pt_dobot_parse(request, &frame))
        return NULL;
    return &recital->cues[marks_place(&frame) ? place_of_write(recital, alike)
                                              : place_of_read(recital, alike)];
}
