/* Captures thinned out, since the hundredth poll reaches no code that the third did not. */
#include "dissect/capture/capture.h"
#include "tests/fuzz/targets.h"

typedef struct Sample {
    const char *name;
    unsigned of_each_sort;
    PtRecording *recording;
    GPtrArray *records;
} Sample;

static void read_sample(Sample *sample)
{
    g_autofree char *path = g_build_filename(SOURCE_DIR, "testdata", sample->name, NULL);
    g_autoptr(PtCapture) capture =
        pt_capture_open((char *[]){path, NULL}, &(PtCaptureOptions){0}, NULL);
    g_assert_nonnull(capture);
    sample->recording = pt_recording_new(&(PtRunOptions){0}, false);
    pt_capture_dissect(capture, sample->recording->run, NULL);

    g_autoptr(GHashTable) counts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    sample->records = g_ptr_array_new();
    for (size_t i = 0; i < sample->recording->records->len; i++) {
        PtRecord *record = sample->recording->records->pdata[i];
        char *sort =
            g_strdup_printf("%s %s %d %d", record->proto, record->op, record->from, record->status);
        unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, sort));
        g_hash_table_insert(counts, sort, GUINT_TO_POINTER(count + 1));
        if (count < sample->of_each_sort)
            g_ptr_array_add(sample->records, record);
    }
}

const GPtrArray *sample(const char *name, unsigned of_each_sort)
{
    static Sample samples[32];
    Sample *found = samples;
    while (found->name && (found->name != name || found->of_each_sort != of_each_sort))
        g_assert_true(++found < samples + G_N_ELEMENTS(samples));
    if (!found->name) {
        *found = (Sample){.name = name, .of_each_sort = of_each_sort};
        read_sample(found);
    }
    return found->records;
}
