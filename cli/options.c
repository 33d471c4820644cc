/* The options that commands share. */
#include "cli/command.h"
#include "cli/terminal.h"
#include "dissect/limits.h"

#include <plctrace/text.h>

static struct {
    char *format, *output, *device, *client, *station, *since, *until, *frames;
    char *bpf, *display_filter, *reply_timeout;
    char **protos, **decode_as, **profiles, **limits;
} given;

#define ONE(name, letter, place, argument, help)                             \
    {                                                                        \
        name, letter, 0, G_OPTION_ARG_FILENAME, &given.place, help, argument \
    }
#define MANY(name, place, argument, help)                                     \
    {                                                                         \
        name, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &given.place, help, argument \
    }

static const GOptionEntry capture_options[] = {
    MANY("proto", protos, "LIST", "Keep these protocols, such as modbus,cip"),
    ONE("device", 0, device, "ADDR", "Keep this device"),
    ONE("client", 0, client, "ADDR", "Keep this client"),
    ONE("station", 0, station, "N", "Keep this Modbus unit or IEC 104 common address"),
    ONE("since", 0, since, "T", "Keep from a duration after the first frame, or an RFC 3339 time"),
    ONE("until", 0, until, "T", "Keep up to such a time"),
    ONE("frames", 0, frames, "A-B", "Keep the records that start in these frames"),
    ONE("bpf", 0, bpf, "EXPR", "Read only the frames that pass a capture filter"),
    ONE("display-filter", 'Y', display_filter, "FILTER",
        "Keep records with a frame that matches a Wireshark filter"),
    MANY("decode-as", decode_as, "WHERE=PROTO", "Override detection, as in tcp:5020=modbus"),
    MANY("profile", profiles, "NAME|FILE", "Give points names, types and scales"),
    ONE("reply-timeout", 0, reply_timeout, "30s", "After this a request is unanswered"),
    MANY("limit", limits, "NAME=N", "Change a limit on memory, as in flows=100000"),
    {0},
};

void options_add_once(GOptionGroup *group, const GOptionEntry *entries)
{
    static GSList *added;
    if (!entries || g_slist_find(added, entries))
        return;
    added = g_slist_prepend(added, (void *)entries);
    g_option_group_add_entries(group, entries);
}

static bool parse_arguments(const Command *command, char ***arguments, GError **error)
{
    g_autofree char *program = g_strconcat("plctrace ", command->name, NULL);
    g_autofree char *formats = g_strjoinv("|", (char **)command->formats);
    g_autofree char *summary = g_strconcat(command->summary, ".", NULL);
    const GOptionEntry format_option[] = {
        ONE("format", 'f', format, formats, "How to print the results"), {0}};
    const GOptionEntry output_option[] = {
        ONE("output", 'o', output, "FILE", "Write the results to a file"), {0}};

    g_set_prgname(program);
    g_autoptr(GOptionContext) context = g_option_context_new(command->operands);
    g_option_context_set_summary(context, summary);
    g_option_context_set_description(context, command->help);
    GOptionGroup *group = g_option_group_new(NULL, NULL, NULL, NULL, NULL);
    g_option_context_set_main_group(context, group);
    if (!command->prints_no_results)
        g_option_group_add_entries(group, output_option);
    if (command->formats[0])
        g_option_group_add_entries(group, format_option);
    options_add_once(group, command->options);
    if (command->add_options)
        command->add_options(group);
    if (!command->reads_no_captures) {
        options_add_once(group, capture_options);
        options_add_once(group, pt_profile_options);
        for (const PtProtocol *const *each = pt_protocols(); *each; each++)
            options_add_once(group, (*each)->options);
    }
    return g_option_context_parse_strv(context, arguments, error);
}

static const char *format_by_ending(const char *path)
{
    static const char *const endings[][2] = {{".json", "json"},
                                             {".jsonl", "json"},
                                             {".csv", "csv"},
                                             {".md", "markdown"},
                                             {".tex", "latex"}};
    for (size_t i = 0; path && i < G_N_ELEMENTS(endings); i++) {
        if (g_str_has_suffix(path, endings[i][0]))
            return endings[i][1];
    }
    return NULL;
}

static bool choose_format(Invocation *invocation, GError **error)
{
    const char *const *formats = invocation->command->formats;
    const char *wanted = given.format ? given.format : format_by_ending(given.output);
    invocation->format = wanted && g_strv_contains(formats, wanted) ? wanted : formats[0];
    if (!given.format || invocation->format == wanted)
        return true;
    g_autofree char *choices = g_strjoinv(", ", (char **)formats);
    return pt_fail(error, "%s has no format '%s'; choose from %s", invocation->command->name,
                   wanted, choices);
}

static bool parse_protos(PtSelection *selection, GError **error)
{
    if (!given.protos)
        return true;
    g_autofree char *joined = g_strjoinv(",", given.protos);
    g_autofree char *lower = g_ascii_strdown(joined, -1);
    selection->protos = g_strsplit(lower, ",", -1);
    for (char **proto = selection->protos; *proto; proto++) {
        if (!pt_proto_exists(g_strstrip(*proto), error))
            return false;
    }
    return true;
}

static bool parse_address(const char *text, PtAddress *address, GError **error)
{
    return !text || pt_address_parse(text, address) ||
           pt_fail(error,
                   "'%s' is no address: give an IP address with or without a port, a MAC, "
                   "usb:BUS.DEV or can:ID",
                   text);
}

static bool parse_station(PtSelection *selection, GError **error)
{
    guint64 station;
    if (!g_ascii_string_to_unsigned(given.station, 10, 0, INT32_MAX, &station, NULL))
        return pt_fail(error, "--station needs a number, not '%s'", given.station);
    selection->has_station = true;
    selection->station = (int32_t)station;
    return true;
}

static bool parse_selection(PtSelection *selection, GError **error)
{
    return parse_protos(selection, error) && (!given.station || parse_station(selection, error)) &&
           parse_address(given.device, &selection->device, error) &&
           parse_address(given.client, &selection->client, error) &&
           (!given.since || pt_moment_parse(given.since, &selection->since, error)) &&
           (!given.until || pt_moment_parse(given.until, &selection->until, error)) &&
           (!given.frames || pt_selection_parse_frames(selection, given.frames, error));
}

static bool parse_run_options(PtRunOptions *options, GError **error)
{
    for (char **limit = given.limits; limit && *limit; limit++) {
        if (!pt_limit_set(*limit, error))
            return false;
    }
    size_t count = given.decode_as ? g_strv_length(given.decode_as) : 0;
    PtDecodeAs *rules = g_new(PtDecodeAs, count);
    options->decode_as = rules;
    options->decode_as_count = count;
    for (size_t i = 0; i < count; i++) {
        if (!pt_decode_as_parse(given.decode_as[i], &rules[i], error))
            return false;
    }
    if (given.reply_timeout) {
        if (!pt_parse_duration(given.reply_timeout, &options->reply_timeout_ns, error))
            return false;
        if (options->reply_timeout_ns == 0)
            return pt_fail(error, "--reply-timeout must be longer than zero");
    }
    options->warn = say_warning;
    return parse_selection(&options->selection, error);
}

/* GLib leaves the command's name, and a `--` that guards operands with a dash in front. */
static char **operands_of(char **arguments)
{
    GPtrArray *operands = g_ptr_array_new();
    bool saw_separator = false;
    for (char **argument = arguments + 1; *argument; argument++) {
        if (!saw_separator && strcmp(*argument, "--") == 0)
            saw_separator = true;
        else
            g_ptr_array_add(operands, g_strdup(*argument));
    }
    g_ptr_array_add(operands, NULL);
    return (char **)g_ptr_array_free(operands, false);
}

static void add_inputs(Invocation *invocation, char **paths)
{
    for (; paths && *paths; paths++)
        g_ptr_array_add(invocation->inputs, g_strdup(*paths));
}

static void add_profile_files(Invocation *invocation)
{
    g_autoptr(GPtrArray) files = pt_profile_list();
    for (size_t i = 0; i < files->len; i++) {
        const PtProfileFile *file = files->pdata[i];
        if (g_strv_contains(invocation->profile_names, file->name))
            g_ptr_array_add(invocation->inputs, g_strdup(file->path));
    }
    add_inputs(invocation, given.profiles);
}

bool invocation_parse(Invocation *invocation, const Command *command, char **arguments,
                      GError **error)
{
    *invocation =
        (Invocation){.command = command, .inputs = g_ptr_array_new_with_free_func(g_free)};
    g_auto(GStrv) rest = g_strdupv(arguments);
    g_autoptr(GError) refusal = NULL;
    if (!parse_arguments(command, &rest, &refusal))
        return pt_fail(error, "%s (see 'plctrace %s --help')", refusal->message, command->name);
    invocation->operands = operands_of(rest);
    if (g_strv_length(invocation->operands) < command->fewest_operands)
        return pt_fail(error, "%s needs %s (see 'plctrace %s --help')", command->name,
                       command->operands, command->name);

    invocation->output_path = g_strcmp0(given.output, "-") == 0 ? NULL : given.output;
    static const char *const no_names[] = {NULL};
    invocation->profile_names = given.profiles ? (const char *const *)given.profiles : no_names;
    invocation->bpf = given.bpf;
    invocation->display_filter = given.display_filter;
    add_inputs(invocation, invocation->operands);
    if (given.profiles)
        add_profile_files(invocation);
    return choose_format(invocation, error) && parse_run_options(&invocation->run_options, error) &&
           (!given.profiles || (invocation->profile = pt_profile_load(given.profiles, error)));
}

void invocation_clear(Invocation *invocation)
{
    g_strfreev(invocation->operands);
    g_strfreev(invocation->run_options.selection.protos);
    g_free((void *)invocation->run_options.decode_as);
    g_clear_pointer(&invocation->profile, pt_profile_free);
    g_ptr_array_unref(invocation->inputs);
}
