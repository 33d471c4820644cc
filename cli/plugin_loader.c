#include "cli/plugin_loader.h"
#include "cli/terminal.h"
#include "dissect/folders.h"
#include "dissect/protocols.h"
#include "replay/drivers.h"
#include "stats/check/checks.h"

#include <gmodule.h>

static GArray *extensions;

const GArray *loaded_extensions(void)
{
    return extensions;
}

static bool check_protocol(const char *path, const PtProtocol *protocol, GError **error)
{
    if (!protocol->name || !protocol->proto || !protocol->title || !protocol->describe ||
        (!protocol->message && (!protocol->packet || protocol->transports & (PT_TCP | PT_UDP))))
        return pt_fail(error,
                       "%s: a protocol needs a name, a proto, a title, `describe`, and `message` "
                       "or `packet`",
                       path);
    for (const PtProtocol *const *each = pt_protocols(); *each; each++) {
        if (strcmp((*each)->name, protocol->name) == 0)
            return pt_fail(error, "%s: there is a protocol '%s' already", path, protocol->name);
    }
    return true;
}

static const PtPlugin *open_plugin(const char *path, GModuleFlags flags, GModule **module,
                                   GError **error)
{
    void *symbol = NULL;
    *module = g_module_open(path, flags | G_MODULE_BIND_LOCAL);
    if (!*module)
        return pt_fail(error, "%s", g_module_error()), NULL;
    if (!g_module_symbol(*module, "plctrace_plugin", &symbol) || !symbol)
        return pt_fail(error, "%s is no plctrace plugin: it lacks PT_PLUGIN()", path), NULL;
    const PtPlugin *plugin = symbol;
    if (plugin->abi == PT_PLUGIN_ABI && plugin->name)
        return plugin;
    if (plugin->abi == PT_PLUGIN_ABI)
        return pt_fail(error, "%s: the plugin has no name", path), NULL;
    pt_fail(error,
            "%s: the plugin '%s' was built for ABI %u, and this plctrace has ABI %d; build it "
            "again with this version's headers",
            path, plugin->name ? plugin->name : "", plugin->abi, PT_PLUGIN_ABI);
    return NULL;
}

/* First lazily, since another ABI has other functions; then so that none is found missing later. */
static bool load_plugin(Extension *extension, GError **error)
{
    GModule *module;
    const PtPlugin *plugin = open_plugin(extension->path, G_MODULE_BIND_LAZY, &module, error);
    if (plugin) {
        g_module_close(module);
        plugin = open_plugin(extension->path, 0, &module, error);
    }
    for (size_t i = 0; plugin && plugin->protocols && plugin->protocols[i]; i++) {
        if (!check_protocol(extension->path, plugin->protocols[i], error))
            plugin = NULL;
    }
    if (!plugin) {
        g_clear_pointer(&module, g_module_close);
        return false;
    }
    for (size_t i = 0; plugin->protocols && plugin->protocols[i]; i++)
        pt_protocol_register(plugin->protocols[i]);
    for (size_t i = 0; plugin->checks && plugin->checks[i]; i++)
        pt_check_register(plugin->checks[i]);
    for (size_t i = 0; plugin->drivers && plugin->drivers[i]; i++)
        pt_driver_register(plugin->drivers[i]);
    extension->plugin = plugin;
    return true;
}

static bool load_mapping(Extension *extension, GError **error)
{
    g_autoptr(PtMapping) mapping = pt_mapping_read(extension->path, error);
    if (!mapping || !check_protocol(extension->path, pt_mapping_protocol(mapping), error))
        return false;
    pt_protocol_register(pt_mapping_protocol(mapping));
    extension->mapping = g_steal_pointer(&mapping);
    return true;
}

static GList *names_in(const char *folder, const char *ending)
{
    g_autoptr(GDir) entries = g_dir_open(folder, 0, NULL);
    GList *names = NULL;
    for (const char *name; entries && (name = g_dir_read_name(entries));) {
        if (name[0] != '.' && g_str_has_suffix(name, ending))
            names = g_list_prepend(names, g_strdup(name));
    }
    return g_list_sort(names, (GCompareFunc)strcmp);
}

/* A file hides those of the same name in later folders. */
static void load_all(const char *below, const char *ending,
                     bool (*load)(Extension *extension, GError **error))
{
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (const char *const *base = pt_plugin_folders(); *base; base++) {
        g_autofree char *folder = g_build_filename(*base, below, NULL);
        g_autoptr(GList) names = names_in(folder, ending);
        for (const GList *name = names; name; name = name->next) {
            if (!g_hash_table_add(seen, name->data))
                continue;
            g_autoptr(GError) error = NULL;
            Extension extension = {.path = g_build_filename(folder, name->data, NULL)};
            if (!load(&extension, &error))
                say_warning(extension.refusal = g_strdup(error->message));
            g_array_append_val(extensions, extension);
        }
    }
}

void load_plugins(void)
{
    extensions = g_array_new(false, false, sizeof(Extension));
    load_all("", ".so", load_plugin);
    load_all("mappings", ".mapping", load_mapping);
}
