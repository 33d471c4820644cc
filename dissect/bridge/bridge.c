#include "dissect/bridge/bridge.h"
#include "dissect/folders.h"

#include <gmodule.h>

#ifdef __SANITIZE_ADDRESS__
/* GCC 12's leak check misjudges the thread-local data of libraries loaded late, and may crash. */
PT_API const char *pt_sanitizer_options(void) __asm__("__asan_default_options");

const char *pt_sanitizer_options(void)
{
    return "intercept_tls_get_addr=0";
}
#endif

const char *pt_bridge_path(void)
{
    static char *path;
    for (const char *const *folder = pt_plugin_folders(); *folder && !path; folder++) {
        path = g_build_filename(*folder, "bridge", "wireshark.so", NULL);
        if (!g_file_test(path, G_FILE_TEST_EXISTS))
            g_clear_pointer(&path, g_free);
    }
    return path;
}

static const PtBridge *load(GError **error)
{
    const char *path = pt_bridge_path();
    if (!path) {
        pt_fail(error, "needs the bridge to Wireshark, which is not installed: build plctrace "
                       "with the packages libwireshark-dev and libwiretap-dev");
        return NULL;
    }
    static GModule *module;
    void *symbol = NULL;
    module = g_module_open(path, G_MODULE_BIND_LOCAL);
    if (!module || !g_module_symbol(module, "plctrace_bridge", &symbol)) {
        pt_fail(error, "needs Wireshark's libraries, which the package tshark brings: %s",
                g_module_error());
        return NULL;
    }
    const PtBridge *bridge = symbol;
    if (strcmp(bridge->built_for, PT_VERSION) == 0)
        return bridge;
    pt_fail(error, "needs a bridge to Wireshark for plctrace " PT_VERSION ", but %s is for %s",
            path, bridge->built_for);
    return NULL;
}

const PtBridge *pt_bridge(GError **error)
{
    static const PtBridge *bridge;
    static GError *failure;
    if (!bridge && !failure)
        bridge = load(&failure);
    if (failure)
        g_propagate_error(error, g_error_copy(failure));
    return bridge;
}
