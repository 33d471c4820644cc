#include "cli/listing.h"
#include "cli/plugin_loader.h"
#include "cli/terminal.h"
#include "dissect/bridge/bridge.h"

static const char *const headings[] = {"kind", "name", "description", "source"};

static gboolean verifies;

static const GOptionEntry options[] = {
    {"verify", 0, 0, G_OPTION_ARG_NONE, &verifies,
     "Start Wireshark's libraries, and look up each mapping's dissector and fields", NULL},
    {0},
};

static void add_row(GPtrArray *cells, const char *kind, const char *name, const char *description,
                    const char *source)
{
    const char *const row[] = {kind, name, description, source};
    for (size_t i = 0; i < G_N_ELEMENTS(row); i++)
        g_ptr_array_add(cells, g_strdup(row[i] ? row[i] : ""));
}

static const Extension *extension_at(size_t index)
{
    const GArray *all = loaded_extensions();
    return index < all->len ? &g_array_index(all, Extension, index) : NULL;
}

static bool brings(const Extension *extension, const PtProtocol *protocol)
{
    const PtPlugin *plugin = extension->plugin;
    for (size_t i = 0; plugin && plugin->protocols && plugin->protocols[i]; i++) {
        if (plugin->protocols[i] == protocol)
            return true;
    }
    return extension->mapping && pt_mapping_protocol(extension->mapping) == protocol;
}

static void add_protocols(GPtrArray *cells)
{
    for (const PtProtocol *const *each = pt_protocols(); *each; each++) {
        const Extension *origin;
        for (size_t i = 0; (origin = extension_at(i)) && !brings(origin, *each);)
            i++;
        add_row(cells, origin && origin->mapping ? "mapping" : "protocol", (*each)->name,
                (*each)->title, origin ? origin->path : "built in");
    }
}

static void add_modules(GPtrArray *cells)
{
    const Extension *extension;
    for (size_t i = 0; (extension = extension_at(i)); i++) {
        g_autofree char *file = g_path_get_basename(extension->path);
        if (extension->plugin)
            add_row(cells, "plugin", extension->plugin->name, extension->plugin->version,
                    extension->path);
        else if (extension->refusal)
            add_row(cells, "refused", file, NULL, extension->path);
    }
    const PtBridge *bridge = verifies ? pt_bridge(NULL) : NULL;
    g_autofree char *title =
        g_strconcat("Wireshark ", bridge ? bridge->wireshark_version() : "on first need", NULL);
    if (pt_bridge_path())
        add_row(cells, "bridge", "wireshark", title, pt_bridge_path());
}

static void add_profiles(GPtrArray *cells)
{
    g_autoptr(GPtrArray) profiles = pt_profile_list();
    for (size_t i = 0; i < profiles->len; i++) {
        const PtProfileFile *profile = profiles->pdata[i];
        add_row(cells, "profile", profile->name, NULL, profile->path);
    }
}

static bool all_work(void)
{
    bool all = true;
    const Extension *extension;
    for (size_t i = 0; (extension = extension_at(i)); i++) {
        g_autoptr(GError) error = NULL;
        if (extension->mapping && !pt_mapping_wake(extension->mapping, &error))
            say_error(error->message);
        all &= !error && !extension->refusal;
    }
    return all;
}

static int run_plugins(Invocation *invocation, GError **error)
{
    if (invocation->operands[0])
        return pt_fail(error, "plugins takes no file, but got '%s'", invocation->operands[0]),
               EXIT_TROUBLE;
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    add_protocols(cells);
    add_profiles(cells);
    add_modules(cells);
    if (!listing_print(&(Listing){headings, G_N_ELEMENTS(headings), NULL, cells}, invocation,
                       error))
        return EXIT_TROUBLE;
    return !verifies || all_work() ? EXIT_FINE : EXIT_FOUND;
}

const Command plugins_command = {
    .name = "plugins",
    .operands = "",
    .summary = "List protocols, mappings and profiles, and where each came from",
    .help =
        "They are looked for in the folders of PLCTRACE_PLUGIN_PATH, in\n"
        "~/.local/share/plctrace, and where plctrace is installed: plugins in the folder\n"
        "itself, the others in its mappings/ and profiles/. With --verify the exit status is 1\n"
        "if a plugin or mapping does not work.\n\n"
        "Examples:\n"
        "  plctrace plugins\n"
        "  PLCTRACE_PLUGIN_PATH=$PWD plctrace plugins --verify\n",
    .formats = {"table", "json", "csv"},
    .reads_no_captures = true,
    .options = options,
    .run = run_plugins,
};
