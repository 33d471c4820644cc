#include "cli/display_filter.h"
#include "cli/wireshark.h"

typedef struct Matches {
    const PtBridge *bridge;
    PtPass *pass;
    GByteArray *bits; /* one for each frame */
    /* A pair of ends -> its matching frames, rising. Wireshark numbers frames in 32 bits. */
    GHashTable *by_ends;
} Matches;

/* The same whichever end sent. */
static void *key_of(const PtAddress *a, const PtAddress *b)
{
    uint64_t key = pt_hash_bytes(0, a, sizeof *a) + pt_hash_bytes(0, b, sizeof *b);
    return GSIZE_TO_POINTER((gsize)key);
}

static bool try_frame(void *data, const PtCapture *capture G_GNUC_UNUSED, const PtFrame *frame,
                      uint64_t number)
{
    Matches *matches = data;
    PtAddress ends[2];
    if (number / 8 == matches->bits->len)
        g_byte_array_append(matches->bits, &(uint8_t){0}, 1);
    if (!matches->bridge->pass_match(matches->pass, frame, ends))
        return true;
    matches->bits->data[number / 8] |= (uint8_t)(1U << number % 8);
    void *key = key_of(&ends[0], &ends[1]);
    GArray *frames = g_hash_table_lookup(matches->by_ends, key);
    if (!frames)
        g_hash_table_insert(matches->by_ends, key,
                            frames = g_array_new(false, false, sizeof(uint32_t)));
    g_array_append_vals(frames, &(uint32_t){(uint32_t)number}, 1);
    return true;
}

static bool frame_matches(const Matches *matches, uint64_t number)
{
    return number / 8 < matches->bits->len && matches->bits->data[number / 8] >> number % 8 & 1;
}

static bool matches_between(const Matches *matches, const PtStamp *at, const PtAddress *a,
                            const PtAddress *b)
{
    const GArray *frames = g_hash_table_lookup(matches->by_ends, key_of(a, b));
    size_t low = 0, high = frames ? frames->len : 0;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        uint32_t frame = g_array_index(frames, uint32_t, middle);
        if (frame < at->first_frame)
            low = middle + 1;
        else if (frame > at->frame)
            high = middle;
        else
            return true;
    }
    return false;
}

/* Other conversations' frames may lie between a message's first and last. Fragments lack ports. */
static bool stamp_matches(void *data, const PtStamp *at, const PtAddress *client,
                          const PtAddress *server)
{
    const Matches *matches = data;
    if (frame_matches(matches, at->frame) || frame_matches(matches, at->first_frame))
        return true;
    PtAddress hosts[] = {pt_host_of(client), pt_host_of(server)};
    return at->first_frame < at->frame && (matches_between(matches, at, client, server) ||
                                           matches_between(matches, at, &hosts[0], &hosts[1]));
}

/* A silent run, for the ports on which our own dissectors find their protocols. */
static bool survey(const Analysis *analysis, const PtBridge *bridge, GError **error)
{
    PtRunOptions options = {.decode_as = analysis->options.decode_as,
                            .decode_as_count = analysis->options.decode_as_count,
                            .unordered = true};
    g_autoptr(PtCapture) capture = pt_capture_open(analysis->paths, &(PtCaptureOptions){0}, error);
    if (!capture)
        return false;
    g_autoptr(PtRun) run = pt_run_new(&options);
    wireshark_learn_ports(bridge, run, &options);
    pt_capture_dissect(capture, run, NULL);
    return true;
}

bool display_filter_open(Analysis *analysis, GError **error)
{
    const char *filter = analysis->invocation->display_filter;
    const PtBridge *bridge = wireshark_need("-Y", error);
    if (!bridge || !bridge->check_filter(filter, error) ||
        !wireshark_keep_pipes(analysis->paths, error) || !survey(analysis, bridge, error))
        return false;
    PtPass *pass = bridge->pass_open(filter, error);
    if (!pass)
        return false;
    Matches *matches = g_new(Matches, 1);
    *matches = (Matches){bridge, pass, g_byte_array_new(),
                         g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref)};
    analysis->display_filter = analysis->options.selection.matches_data = matches;
    analysis->options.selection.matches = stamp_matches;
    bool was_read = wireshark_visit_frames(analysis->paths, try_frame, matches, error);
    bridge->pass_close(g_steal_pointer(&matches->pass));
    return was_read;
}

void display_filter_close(Analysis *analysis)
{
    Matches *matches = g_steal_pointer(&analysis->display_filter);
    g_byte_array_unref(matches->bits);
    g_hash_table_unref(matches->by_ends);
    g_free(matches);
}
