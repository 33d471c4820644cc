#include "cli/playing.h"
#include "cli/analysis.h"
#include "cli/terminal.h"
#include "replay/drivers.h"
#include "replay/endpoint.h"

#include <errno.h>
#include <math.h>
#include <plctrace/text.h>
#include <unistd.h>

#define DEFAULT_TIMEOUT (5 * PT_SECOND)

static struct {
    char **maps;
    char *iface, *speed, *timeout, *record;
    int rounds;
} given = {.rounds = 1};

static const GOptionEntry playing_options[] = {
    {"map", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &given.maps,
     "Where one of several recorded devices now is", "DEVICE=ENDPOINT"},
    {"iface", 0, 0, G_OPTION_ARG_FILENAME, &given.iface, "The interface for raw frames", "NAME"},
    {"speed", 0, 0, G_OPTION_ARG_FILENAME, &given.speed,
     "So many times the recorded pace, or without pauses", "FACTOR|max"},
    {"loop", 0, 0, G_OPTION_ARG_INT, &given.rounds, "Play the capture so many times", "N"},
    {"timeout", 0, 0, G_OPTION_ARG_FILENAME, &given.timeout, "How long to wait for a live reply",
     "5s"},
    {"record", 0, 0, G_OPTION_ARG_FILENAME, &given.record, "Write what went over the wire",
     "FILE.pcap"},
    {0},
};

void playing_add_options(GOptionGroup *group)
{
    options_add_once(group, playing_options);
    for (const PtDriver *const *each = pt_drivers(); *each; each++)
        options_add_once(group, (*each)->options);
}

static bool parse_speed(const char *text, double *speed, GError **error)
{
    char *end = NULL;
    *speed = !text ? 1 : strcmp(text, "max") == 0 ? INFINITY : g_ascii_strtod(text, &end);
    return (*speed > 0 && !(end && *end)) ||
           pt_fail(error, "--speed needs a factor above 0, such as 0.5 or 10, or 'max', not '%s'",
                   text);
}

static bool parse_pace(PtPart *common, GError **error)
{
    common->timeout_ns = DEFAULT_TIMEOUT;
    common->rounds = (unsigned)given.rounds;
    if (given.rounds < 1)
        return pt_fail(error, "--loop needs a number from 1 up");
    if (given.timeout && !pt_parse_duration(given.timeout, &common->timeout_ns, error))
        return false;
    if (common->timeout_ns == 0)
        return pt_fail(error, "--timeout must be longer than zero");
    return parse_speed(given.speed, &common->speed, error);
}

static bool parse_places(GArray *places, GError **error)
{
    for (char **map = given.maps; map && *map; map++) {
        const char *endpoint = strchr(*map, '=');
        g_autofree char *device = g_strndup(*map, strcspn(*map, "="));
        PtPlace place;
        if (!endpoint || !pt_address_parse(device, &place.device))
            return pt_fail(error, "'%s' is not DEVICE=ENDPOINT, as in 192.0.2.10=127.0.0.1:5020",
                           *map);
        if (!pt_endpoint_parse(endpoint + 1, &place.endpoint, error))
            return false;
        g_array_append_val(places, place);
    }
    return true;
}

static void say_line(const char *line)
{
    say("%s", line);
}

static void show_progress(double fraction)
{
    progress_show("replaying", fraction);
}

Playing *playing_new(Invocation *invocation, const char *endpoint, const char *fallback,
                     GError **error)
{
    g_autoptr(Playing) playing = g_new0(Playing, 1);
    playing->invocation = invocation;
    playing->places = g_array_new(false, false, sizeof(PtPlace));
    const char *chosen = endpoint ? endpoint : fallback;
    if (!chosen && !given.maps) {
        pt_fail(error, "say where to send it, with --target ENDPOINT: the addresses in a capture "
                       "are never used");
        return NULL;
    }
    if ((chosen && !pt_endpoint_parse(chosen, &playing->endpoint, error)) ||
        !parse_places(playing->places, error))
        return NULL;
    playing->options = (PtStageOptions){
        .common = {.endpoint = chosen ? &playing->endpoint : NULL,
                   .iface = given.iface,
                   .profile = invocation->profile,
                   .profile_names = invocation->profile_names},
        .endpoint_is_default = !endpoint,
        .places = (const PtPlace *)playing->places->data,
        .place_count = playing->places->len,
        .say = say_line,
        .warn = say_warning,
        .progress = show_progress,
    };
    return parse_pace(&playing->options.common, error) ? g_steal_pointer(&playing) : NULL;
}

bool playing_cast(Playing *playing, GError **error)
{
    Invocation *invocation = playing->invocation;
    playing->recording = analysis_record(invocation, invocation->operands, true, error);
    if (!playing->recording)
        return false;
    /* Half a procedure can leave a machine worse off than none. */
    if (invocation->incomplete)
        return pt_fail(error,
                       "a damaged capture is not played; 'editcap -r' can save its good part");
    playing->stage = pt_stage_new(playing->recording, &playing->options, error);
    return playing->stage != NULL;
}

PtEnding playing_run(Playing *playing, PtRun *live, GError **error)
{
    FILE *file = NULL;
    if (given.record) {
        if (!(playing->record = output_open(playing->invocation, given.record, error)))
            return PT_NOT_PLAYED;
        file = fdopen(dup(playing->record->descriptor), "wb");
    }
    g_autoptr(GError) failure = NULL;
    PtEnding ending = pt_stage_run(playing->stage, live, file, &failure);
    progress_clear();
    if (ending == PT_NOT_PLAYED) {
        g_propagate_error(error, g_steal_pointer(&failure));
        return ending;
    }

    /* The verdict is still worth having when the recording is lost. */
    g_autoptr(GError) lost = NULL;
    if (given.record && (!file || pt_stage_file_error(playing->stage)))
        pt_fail(&lost, "cannot write %s: %s", given.record,
                g_strerror(file ? pt_stage_file_error(playing->stage) : EMFILE));
    else if (given.record)
        output_finish(playing->record, &lost);
    if (lost) {
        say_error(lost->message);
        playing->invocation->incomplete = true;
    }
    return ending;
}

void playing_free(Playing *playing)
{
    g_clear_pointer(&playing->record, output_free);
    g_clear_pointer(&playing->stage, pt_stage_free);
    pt_recording_free(playing->recording);
    g_array_unref(playing->places);
    g_free(playing);
}
