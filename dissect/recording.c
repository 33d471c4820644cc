#include "dissect/recording.h"

static void keep_record(void *data, const PtRecord *record)
{
    PtRecording *recording = data;
    g_ptr_array_add(recording->records, pt_record_copy(record));
}

static void keep_skipped_record(void *data, const PtRecord *record)
{
    PtRecording *recording = data;
    g_ptr_array_add(recording->skipped, pt_record_copy(record));
}

PtRecording *pt_recording_new(const PtRunOptions *options, bool keep_skipped)
{
    PtRecording *recording = g_new(PtRecording, 1);
    recording->run = pt_run_new(options);
    recording->records = g_ptr_array_new_with_free_func((GDestroyNotify)pt_record_free);
    recording->skipped = g_ptr_array_new_with_free_func((GDestroyNotify)pt_record_free);
    pt_run_add_tap(recording->run, (PtTap){.data = recording,
                                           .record = keep_record,
                                           .skipped = keep_skipped ? keep_skipped_record : NULL});
    return recording;
}

void pt_recording_free(PtRecording *recording)
{
    if (!recording)
        return;
    g_ptr_array_unref(recording->records);
    g_ptr_array_unref(recording->skipped);
    pt_run_free(recording->run);
    g_free(recording);
}
