#include "dissect/bridge/bridge.h"
#include "dissect/mapping/internal.h"

GHashTable *pt_number_table_new(GDestroyNotify free_value)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, free_value);
}

void pt_number_table_put(GHashTable *table, int64_t number, void *value)
{
    g_hash_table_insert(table, g_memdup2(&number, sizeof number), value);
}

static PtMapping *mapping_from(PtKeyFile *file, GError **error)
{
    if (!file)
        return NULL;
    g_autoptr(PtMapping) mapping = g_new0(PtMapping, 1);
    g_autofree char *base = g_path_get_basename(file->name);
    mapping->file = file;
    mapping->name = g_ascii_strdown(base, (gssize)strcspn(base, "."));
    mapping->protocol.name = mapping->protocol.proto = mapping->protocol.title = mapping->name;
    mapping->dissector = mapping->name;
    mapping->messages = g_array_new(false, false, sizeof(MessageRule));
    mapping->points = g_array_new(false, false, sizeof(PointRule));
    mapping->texts = g_string_chunk_new(4096);
    mapping->names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    pt_vocabulary_init(&mapping->words);
    pt_vocabulary_index(&mapping->words, mapping->words.fields, "_ws.malformed");
    if (!pt_mapping_read_sections(mapping, error))
        return NULL;
    g_ptr_array_add(mapping->words.fields, NULL);
    pt_mapping_set_callbacks(mapping);
    return g_steal_pointer(&mapping);
}

PtMapping *pt_mapping_read(const char *path, GError **error)
{
    return mapping_from(pt_key_file_read(path, error), error);
}

PtMapping *pt_mapping_parse(const char *path, PtBytes bytes, GError **error)
{
    return mapping_from(pt_key_file_parse(path, bytes, error), error);
}

void pt_mapping_free(PtMapping *mapping)
{
    g_array_unref(mapping->messages);
    g_array_unref(mapping->points);
    g_string_chunk_free(mapping->texts);
    g_hash_table_unref(mapping->names);
    g_clear_error(&mapping->failure);
    pt_vocabulary_clear(&mapping->words);
    pt_key_file_free(mapping->file);
    g_free(mapping->warning);
    g_free(mapping->name);
    g_free(mapping);
}

const PtProtocol *pt_mapping_protocol(const PtMapping *mapping)
{
    return &mapping->protocol;
}

const char *pt_mapping_dissector(const PtProtocol *protocol)
{
    return protocol->describe == pt_mapping_describe ? mapping_of(protocol)->dissector : NULL;
}

bool pt_mapping_wake(PtMapping *mapping, GError **error)
{
    if (!mapping->decoder && !mapping->failure) {
        const char *const *fields = (const char *const *)mapping->words.fields->pdata;
        mapping->bridge = pt_bridge(&mapping->failure);
        if (mapping->bridge)
            mapping->decoder = mapping->bridge->decoder_new(&mapping->protocol, mapping->dissector,
                                                            fields, &mapping->failure);
        g_prefix_error(&mapping->failure, "%s%s", mapping->file->name,
                       mapping->bridge ? ": " : " ");
    }
    if (mapping->failure)
        g_propagate_error(error, g_error_copy(mapping->failure));
    return mapping->decoder != NULL;
}
