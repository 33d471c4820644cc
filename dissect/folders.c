#include "dissect/folders.h"

/* A relative folder would let a file that lies beside a capture run as code. */
static void add_folder(GPtrArray *folders, const char *base, const char *below)
{
    if (!g_path_is_absolute(base))
        return;
    g_autofree char *folder = g_canonicalize_filename(below, base);
    if (g_file_test(folder, G_FILE_TEST_IS_DIR) &&
        !g_ptr_array_find_with_equal_func(folders, folder, g_str_equal, NULL))
        g_ptr_array_add(folders, g_steal_pointer(&folder));
}

static void add_own_folders(GPtrArray *folders)
{
    g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
    if (!program)
        return;
    g_autofree char *bin = g_path_get_dirname(program);
    g_autofree char *build_mark = g_build_filename(bin, "CMakeCache.txt", NULL);
    if (g_file_test(build_mark, G_FILE_TEST_EXISTS)) {
        add_folder(folders, bin, "plugins");
    } else {
        add_folder(folders, bin, PT_BIN_TO_PLUGINS);
        add_folder(folders, bin, PT_BIN_TO_DATA);
    }
}

const char *const *pt_plugin_folders(void)
{
    static GPtrArray *folders;
    if (!folders) {
        folders = g_ptr_array_new();
        const char *path = g_getenv("PLCTRACE_PLUGIN_PATH");
        g_auto(GStrv) named = g_strsplit(path ? path : "", G_SEARCHPATH_SEPARATOR_S, -1);
        for (char **folder = named; *folder; folder++)
            add_folder(folders, *folder, ".");
        add_folder(folders, g_get_user_data_dir(), "plctrace");
        add_own_folders(folders);
        g_ptr_array_add(folders, NULL);
    }
    return (const char *const *)folders->pdata;
}
