#include "dissect/capture/capture.h"
#include "dissect/capture/bpf.h"
#include "dissect/capture/file.h"
#include "dissect/util/hot.h"

#include <pcap/dlt.h>

enum { FRAMES_BETWEEN_REPORTS = 16384 };

typedef struct Source {
    char *path;
    PtFile *file; /* NULL until its turn comes, so that a ring buffer may have any number */
    PtFrame frame;
    int64_t start_ns;
    uint64_t size, frames;
} Source;

struct PtCapture {
    PtCaptureOptions options;
    GPtrArray *sources; /* by their first frame's time */
    size_t started;     /* so many of them have had their turn */
    GPtrArray *reading; /* more than one only where files overlap in time */
    Source *current;
    PtBpf *bpf;
    uint64_t total_size, finished_size;
    GError *damage;
};

static void free_source(void *data)
{
    Source *source = data;
    g_clear_pointer(&source->file, pt_file_close);
    g_free(source->path);
    g_free(source);
}

static void note_trouble(PtCapture *capture, GError *trouble, bool is_damage)
{
    if (is_damage && !capture->damage) {
        capture->damage = trouble;
        return;
    }
    if (capture->options.warn)
        capture->options.warn(trouble->message);
    g_error_free(trouble);
}

/* Reads a source's next frame, or closes it. */
PT_INLINE bool advance(PtCapture *capture, Source *source)
{
    GError *trouble = NULL;
    PtRead result = pt_file_next(source->file, &source->frame, &trouble);
    if (G_LIKELY(result == PT_READ_FRAME)) {
        source->frames++;
        return true;
    }
    if (trouble)
        note_trouble(capture, trouble, result == PT_READ_FAILED);
    g_clear_pointer(&source->file, pt_file_close);
    capture->finished_size += source->size;
    return false;
}

static bool add_source(PtCapture *capture, const char *path, bool is_alone, GError **error)
{
    PtFile *file = pt_file_open(path, capture->options.starved, error);
    if (!file)
        return false;
    Source *source = g_new(Source, 1);
    *source = (Source){.path = g_strdup(path), .file = file, .size = pt_file_size(file)};
    capture->total_size += source->size;
    if (!advance(capture, source)) {
        free_source(source);
        return true;
    }
    source->start_ns = source->frame.time_ns;
    if (!is_alone && pt_file_can_reopen(file))
        g_clear_pointer(&source->file, pt_file_close);
    g_ptr_array_add(capture->sources, source);
    return true;
}

static int earlier_start_first(const void *first, const void *second)
{
    const Source *a = *(Source *const *)first;
    const Source *b = *(Source *const *)second;
    return (a->start_ns > b->start_ns) - (a->start_ns < b->start_ns);
}

PtCapture *pt_capture_open(char *const *paths, const PtCaptureOptions *options, GError **error)
{
    g_autoptr(PtCapture) capture = g_new0(PtCapture, 1);
    capture->options = *options;
    capture->sources = g_ptr_array_new_with_free_func(free_source);
    capture->reading = g_ptr_array_new();
    for (char *const *path = paths; *path; path++) {
        if (!add_source(capture, *path, !paths[1], error))
            return NULL;
    }
    g_ptr_array_sort(capture->sources, earlier_start_first);

    if (options->bpf) {
        const Source *first = capture->sources->len > 0 ? capture->sources->pdata[0] : NULL;
        /* An expression may suit only a later link type, so Ethernet has the last word. */
        capture->bpf = first ? pt_bpf_new(options->bpf, first->frame.link_type, NULL) : NULL;
        if (!capture->bpf && !(capture->bpf = pt_bpf_new(options->bpf, DLT_EN10MB, error)))
            return NULL;
    }
    return g_steal_pointer(&capture);
}

void pt_capture_close(PtCapture *capture)
{
    g_ptr_array_unref(capture->sources);
    g_ptr_array_unref(capture->reading);
    g_clear_pointer(&capture->bpf, pt_bpf_free);
    g_clear_error(&capture->damage);
    g_free(capture);
}

static bool start_source(PtCapture *capture, Source *source)
{
    if (source->file)
        return true;
    GError *trouble = NULL;
    source->frames = 0;
    source->file = pt_file_open(source->path, capture->options.starved, &trouble);
    if (trouble)
        note_trouble(capture, trouble, true);
    return source->file && advance(capture, source);
}

static PT_ASIDE Source *earliest_source(PtCapture *capture)
{
    Source *earliest = NULL;
    for (size_t i = 0; i < capture->reading->len; i++) {
        Source *source = capture->reading->pdata[i];
        if (!earliest || source->frame.time_ns < earliest->frame.time_ns)
            earliest = source;
    }
    while (capture->started < capture->sources->len) {
        Source *next = capture->sources->pdata[capture->started];
        if (earliest && earliest->frame.time_ns <= next->start_ns)
            break;
        capture->started++;
        if (start_source(capture, next)) {
            g_ptr_array_add(capture->reading, next);
            earliest = next;
        }
    }
    return earliest;
}

const PtFrame *pt_capture_next(PtCapture *capture)
{
    if (capture->current) {
        if (G_UNLIKELY(!advance(capture, capture->current)))
            g_ptr_array_remove(capture->reading, capture->current);
        else if (G_LIKELY(capture->sources->len == 1))
            return &capture->current->frame;
    }
    capture->current = earliest_source(capture);
    return capture->current ? &capture->current->frame : NULL;
}

const char *pt_capture_place(const PtCapture *capture, uint64_t *frame_in_file)
{
    *frame_in_file = capture->current->frames;
    return capture->current->path;
}

bool pt_capture_was_whole(PtCapture *capture, GError **error)
{
    if (!capture->damage)
        return true;
    g_propagate_error(error, g_steal_pointer(&capture->damage));
    return false;
}

static double fraction_read(const PtCapture *capture)
{
    uint64_t position = capture->finished_size;
    for (size_t i = 0; i < capture->reading->len; i++)
        position += pt_file_position(((const Source *)capture->reading->pdata[i])->file);
    return capture->total_size > 0 ? MIN((double)position / (double)capture->total_size, 1) : -1;
}

/* Where no other file and no filter has a say in what comes next. */
static uint64_t pour_on(PtCapture *capture, PtRun *run)
{
    if (capture->bpf || capture->reading->len > 1 || capture->started < capture->sources->len)
        return 0;
    uint64_t poured = pt_file_pour(capture->current->file, run, FRAMES_BETWEEN_REPORTS);
    capture->current->frames += poured;
    return poured;
}

bool pt_capture_dissect(PtCapture *capture, PtRun *run, GError **error)
{
    uint64_t unreported = 0;
    for (const PtFrame *frame; (frame = pt_capture_next(capture));) {
        if (capture->bpf && !pt_bpf_matches(capture->bpf, frame))
            pt_run_skip_frame(run, frame);
        else
            pt_run_frame(run, frame);
        unreported += 1 + pour_on(capture, run);
        if (unreported < FRAMES_BETWEEN_REPORTS || !capture->options.progress)
            continue;
        unreported = 0;
        if (!capture->options.progress(fraction_read(capture)))
            break;
    }
    pt_run_finish(run);
    return pt_capture_was_whole(capture, error);
}
