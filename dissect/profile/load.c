/* Finds profiles by name, and tells key files from register maps. */
#include "dissect/folders.h"
#include "dissect/profile/spelling.h"

static const char *const endings[] = {".profile", ".csv"};
static const char *numbering_option, *table_option;

static gboolean set_numbering(const char *option, const char *value, void *data, GError **error)
{
    (void)data;
    PtNumbering numbering;
    numbering_option = g_intern_string(value);
    return pt_parse_numbering(value, &numbering) ||
           pt_fail(error, "%s must be 0-based, 1-based or modicon, not '%s'", option, value);
}

static gboolean set_table(const char *option, const char *value, void *data, GError **error)
{
    (void)data;
    table_option = pt_table_named(value);
    return table_option ||
           pt_fail(error, "%s must be holding, input, coil, discrete or ioa, not '%s'", option,
                   value);
}

static gboolean set_code_page(const char *option, const char *value, void *data, GError **error)
{
    (void)option, (void)data;
    return pt_text_file_set_code_page(value, error);
}

const GOptionEntry pt_profile_options[] = {
    {"numbering", 0, 0, G_OPTION_ARG_CALLBACK, set_numbering,
     "How a register map counts, where it does not show", "0-based|1-based|modicon"},
    {"register-table", 0, 0, G_OPTION_ARG_CALLBACK, set_table,
     "Where its plain numbers lie, if not in holding", "input|coil|discrete|ioa"},
    {"code-page", 0, 0, G_OPTION_ARG_CALLBACK, set_code_page,
     "Of profiles and rules that are not Unicode", "1252"},
    {0},
};

static void free_file(void *data)
{
    PtProfileFile *file = data;
    g_free(file->name);
    g_free(file->path);
    g_free(file);
}

static gboolean has_name(gconstpointer file, gconstpointer name)
{
    return pt_same_word(((const PtProfileFile *)file)->name, name);
}

static int compare_files(gconstpointer a, gconstpointer b)
{
    return strcmp((*(PtProfileFile *const *)a)->name, (*(PtProfileFile *const *)b)->name);
}

static void list_folder(GPtrArray *files, const char *path, const char *ending)
{
    g_autoptr(GDir) folder = g_dir_open(path, 0, NULL);
    for (const char *entry; folder && (entry = g_dir_read_name(folder));) {
        if (!g_str_has_suffix(entry, ending) || *entry == '.')
            continue;
        PtProfileFile *file = g_new(PtProfileFile, 1);
        file->name = g_strndup(entry, strlen(entry) - strlen(ending));
        file->path = g_build_filename(path, entry, NULL);
        if (g_ptr_array_find_with_equal_func(files, file->name, has_name, NULL))
            free_file(file);
        else
            g_ptr_array_add(files, file);
    }
}

GPtrArray *pt_profile_list(void)
{
    GPtrArray *files = g_ptr_array_new_with_free_func(free_file);
    for (const char *const *folder = pt_plugin_folders(); *folder; folder++) {
        g_autofree char *path = g_build_filename(*folder, "profiles", NULL);
        for (size_t i = 0; i < G_N_ELEMENTS(endings); i++)
            list_folder(files, path, endings[i]);
    }
    g_ptr_array_sort(files, compare_files);
    return files;
}

/* A known name comes before a file of that name, which `./` in front still reaches. */
static char *path_of(const char *name, GError **error)
{
    g_autoptr(GPtrArray) files = pt_profile_list();
    guint index;
    if (g_ptr_array_find_with_equal_func(files, name, has_name, &index))
        return g_strdup(((PtProfileFile *)files->pdata[index])->path);
    if (strpbrk(name, "./") || g_file_test(name, G_FILE_TEST_EXISTS))
        return g_strdup(name);
    g_autoptr(GString) names = g_string_new(NULL);
    for (size_t i = 0; i < files->len; i++)
        g_string_append_printf(names, "%s%s", i ? ", " : "",
                               ((PtProfileFile *)files->pdata[i])->name);
    pt_fail(error, "'%s' is neither a file nor a profile's name; there are %s", name,
            names->len ? names->str : "none installed");
    return NULL;
}

static bool is_key_file(const char *text)
{
    static const char *const starts[] = {"profile", "device", "point"};
    for (const char *line = text; line; line = strchr(line, '\n')) {
        line += strspn(line, " \t\n");
        const char *word = *line == '[' ? line + 1 + strspn(line + 1, " ") : "";
        for (size_t i = 0; i < G_N_ELEMENTS(starts); i++) {
            size_t size = strlen(starts[i]);
            if (g_ascii_strncasecmp(word, starts[i], size) == 0 && strchr("] \t", word[size]))
                return true;
        }
    }
    return false;
}

/* Takes `text` over. NULL is a failure that has set `error` already. */
static bool add_text(PtProfile *profile, const char *name, char *text, GError **error)
{
    if (!text)
        return false;
    g_autoptr(GArray) list = g_array_new(false, false, sizeof(PtDraft));
    g_autoptr(GStringChunk) texts = g_string_chunk_new(4096);
    PtDrafts drafts = {
        pt_profile_keep(profile, name), list, texts, '.', numbering_option, table_option};
    if (!g_str_has_suffix(name, ".csv") &&
        (g_str_has_suffix(name, ".profile") || is_key_file(text))) {
        g_autoptr(PtKeyFile) file = pt_key_file_of_text(name, text, error);
        return file && pt_drafts_of_key_file(&drafts, file, error) &&
               pt_drafts_build(&drafts, profile, error);
    }
    bool ok = pt_drafts_of_register_map(&drafts, text, error);
    g_free(text);
    return ok && pt_drafts_build(&drafts, profile, error);
}

PtProfile *pt_profile_load(char *const *names, GError **error)
{
    g_autoptr(PtProfile) profile = pt_profile_new();
    for (; *names; names++) {
        g_autofree char *path = path_of(*names, error);
        if (!path || !add_text(profile, path, pt_text_file_read(path, error), error))
            return NULL;
    }
    return pt_profile_finish(profile, error) ? g_steal_pointer(&profile) : NULL;
}

PtProfile *pt_profile_parse(const char *name, PtBytes bytes, GError **error)
{
    g_autoptr(PtProfile) profile = pt_profile_new();
    bool ok = add_text(profile, name, pt_text_file_decode(name, bytes, error), error) &&
              pt_profile_finish(profile, error);
    return ok ? g_steal_pointer(&profile) : NULL;
}
