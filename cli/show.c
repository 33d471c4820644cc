#include "cli/terminal.h"
#include "cli/wireshark.h"

#include <inttypes.h>
#include <plctrace/text.h>

static char **given_frames;
static gboolean whole_transaction;

static const GOptionEntry options[] = {
    {"frame", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &given_frames,
     "The frame to show; several with commas", "N"},
    {"transaction", 0, 0, G_OPTION_ARG_NONE, &whole_transaction,
     "Show both the request and the reply that the frame belongs to", NULL},
    {0},
};

typedef struct Show {
    const PtBridge *bridge;
    PtPass *pass;
    Output *output;
    bool names_files;
    GHashTable *asked, *wanted; /* sets of frame numbers */
    uint64_t last_asked, last_wanted;
} Show;

static void *as_key(uint64_t frame)
{
    return GSIZE_TO_POINTER((gsize)frame);
}

static void want(Show *show, uint64_t frame)
{
    if (frame > 0)
        g_hash_table_add(show->wanted, as_key(frame));
    show->last_wanted = MAX(show->last_wanted, frame);
}

static bool parse_frames(Show *show, bool selects, GError **error)
{
    if (!given_frames)
        return selects || pt_fail(error, "show needs --frame N, or options that select records");
    g_autofree char *joined = g_strjoinv(",", given_frames);
    g_auto(GStrv) words = g_strsplit(*joined ? joined : " ", ",", -1);
    for (char **word = words; *word; word++) {
        guint64 frame;
        if (!g_ascii_string_to_unsigned(g_strstrip(*word), 10, 1, UINT32_MAX, &frame, NULL))
            return pt_fail(error, "'%s' is no frame number; they count from 1", *word);
        g_hash_table_add(show->asked, as_key(frame));
        show->last_asked = MAX(show->last_asked, frame);
        if (!selects)
            want(show, frame);
    }
    return true;
}

static void want_frames_of(void *data, const PtRecord *record)
{
    Show *show = data;
    const uint64_t frames[] = {record->at.first_frame, record->at.frame,
                               record->reply_at.first_frame, record->reply_at.frame};
    bool wants_both = !given_frames;
    for (size_t i = 0; i < G_N_ELEMENTS(frames); i++) {
        if (g_hash_table_contains(show->asked, as_key(frames[i]))) {
            want(show, frames[i]);
            wants_both = whole_transaction;
        }
    }
    if (wants_both) {
        want(show, record->at.frame);
        want(show, record->reply_at.frame);
    }
}

/* Earlier frames are dissected too, since they set up Wireshark's state. */
static bool show_frame(void *data, const PtCapture *capture, const PtFrame *frame, uint64_t number)
{
    Show *show = data;
    if (!g_hash_table_contains(show->wanted, as_key(number))) {
        show->bridge->pass_print(show->pass, frame, NULL);
        return number < show->last_wanted;
    }
    GString *out = show->output->text;
    if (show->names_files) {
        uint64_t in_file;
        const char *path = pt_capture_place(capture, &in_file);
        g_string_append_printf(out, "Frame %" PRIu64 " is frame %" PRIu64 " of ", number, in_file);
        pt_put_printable(out, pt_text(path));
        g_string_append_c(out, '\n');
    }
    show->bridge->pass_print(show->pass, frame, out);
    if (number < show->last_wanted)
        g_string_append_c(out, '\n');
    output_drain(show->output);
    return number < show->last_wanted;
}

static bool choose_frames(Show *show, Analysis *analysis, GError **error)
{
    /* A frame that holds nothing of ours is as good to show as any, so no hints are given. */
    g_autoptr(PtRun) run = pt_run_new(&analysis->options);
    g_autoptr(GError) damage = NULL;
    wireshark_learn_ports(show->bridge, run, &analysis->options);
    pt_run_add_tap(run, (PtTap){.data = show, .record = want_frames_of});
    pt_capture_dissect(analysis->capture, run, &damage);
    progress_clear();
    if (damage)
        say_error(damage->message);
    analysis->invocation->incomplete |= damage != NULL;
    uint64_t frames = pt_run_counts(run).frames;
    if (show->last_asked > frames)
        return pt_fail(error, "there is no frame %" PRIu64 ": the capture has %" PRIu64,
                       show->last_asked, frames);
    if (show->last_wanted == 0)
        say_warning(given_frames ? "no selected record has such a frame" : "no record is selected");
    return true;
}

static bool print_frames(Show *show, Invocation *invocation, GError **error)
{
    if (!parse_frames(show,
                      invocation->display_filter ||
                          !pt_selection_is_empty(&invocation->run_options.selection),
                      error) ||
        !(show->bridge = wireshark_need("show", error)) ||
        !wireshark_keep_pipes(invocation->operands, error))
        return false;
    g_autoptr(Analysis) analysis = analysis_open_with_output(invocation, error);
    if (!analysis || !choose_frames(show, analysis, error) ||
        !(show->pass = show->bridge->pass_open(NULL, error)))
        return false;
    show->output = analysis->output;
    bool was_read = wireshark_visit_frames(analysis->paths, show_frame, show, error);
    show->bridge->pass_close(show->pass);
    return was_read && output_finish(analysis->output, error);
}

static int run_show(Invocation *invocation, GError **error)
{
    g_autoptr(GHashTable) asked = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) wanted = g_hash_table_new(NULL, NULL);
    Show show = {.asked = asked, .wanted = wanted, .names_files = invocation->operands[1] != NULL};
    return print_frames(&show, invocation, error) ? EXIT_FINE : EXIT_TROUBLE;
}

const Command show_command = {
    .name = "show",
    .operands = "CAPTURE... --frame N",
    .summary = "Print Wireshark's tree and the bytes of a frame",
    .help = "Without --frame it shows the requests and replies of the selected records. Wireshark\n"
            "is told the ports on which plctrace found a protocol, and knows RPSCADA and Dobot.\n\n"
            "Examples:\n"
            "  plctrace show bench.pcapng --frame 391\n"
            "  plctrace show bench.pcapng --frame 391 --transaction\n"
            "  plctrace show bench.pcapng -Y 'modbus.exception_code'\n",
    .fewest_operands = 1,
    .options = options,
    .run = run_show,
};
