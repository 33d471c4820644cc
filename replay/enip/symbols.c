#include "replay/enip/symbols.h"

enum { GET_INSTANCE_ATTRIBUTE_LIST = 0x55, PROGRAM_NAME_OBJECT = 0x64, ONE_DIMENSION = 0x2000 };
enum { NAME = 1, TYPE = 2, ELEMENT_SIZE = 7, DIMENSIONS = 8, EXTERNAL_ACCESS = 10 };

typedef struct Symbol {
    PtBytes name;
    CipTagType type;
    uint32_t elements; /* 0: it is no array */
} Symbol;

struct EnipSymbols {
    GPtrArray *all; /* instances count from 1 */
};

/* Whether the record reads or writes a whole tag, or elements of a plain array, of a simple type.
 */
static bool symbol_in(const PtRecord *record, const CipRequest *request, Symbol *out)
{
    CipTagAccess tag;
    CipReply reply;
    CipSegment segment;
    uint32_t index;
    PtBytes array = pt_cip_path_array(request->path, &index);
    PtCursor path = pt_cursor(array);
    if (record->status != PT_OK || pt_cip_service(request)->form != CIP_FORM_TAG ||
        !pt_cip_segment(&path, &segment) || segment.kind != CIP_SEGMENT_SYMBOL ||
        pt_left(&path) > 0 || !pt_cip_parse_tag_access(request, &tag) ||
        !pt_cip_parse_reply(pt_enip_cip_reply(record), &reply))
        return false;
    PtCursor data = pt_cursor(reply.data);
    bool is_array = array.size < request->path.size || tag.count > 1;
    *out = (Symbol){segment.bytes, record->access == PT_READ ? pt_cip_tag_type(&data) : tag.type,
                    is_array ? index + tag.count : 0};
    return out->type.code.size == 2 && out->type.size > 0;
}

EnipSymbols *pt_enip_symbols_new(const PtPart *part)
{
    g_autoptr(GHashTable) by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GPtrArray) all = g_ptr_array_new_with_free_func(g_free);
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        CipRequest request;
        Symbol found;
        if (record->protocol != &pt_enip ||
            !pt_cip_parse_request(pt_enip_cip_request(record), &request))
            continue;
        if (request.target.class_id == CIP_SYMBOL_OBJECT && record->status == PT_OK)
            return NULL;
        if (!symbol_in(record, &request, &found))
            continue;
        g_autofree char *name = g_strndup((const char *)found.name.data, found.name.size);
        char *key = g_ascii_strdown(name, -1);
        Symbol *symbol = g_hash_table_lookup(by_name, key);
        if (!symbol)
            g_ptr_array_add(all, symbol = g_memdup2(&found, sizeof found));
        g_hash_table_insert(by_name, key, symbol);
        symbol->elements = MAX(symbol->elements, found.elements);
    }
    if (all->len == 0)
        return NULL;
    EnipSymbols *symbols = g_new(EnipSymbols, 1);
    symbols->all = g_steal_pointer(&all);
    return symbols;
}

void pt_enip_symbols_free(EnipSymbols *symbols)
{
    if (symbols)
        g_ptr_array_unref(symbols->all);
    g_free(symbols);
}

static void put_attribute(GByteArray *out, const Symbol *symbol, uint16_t id)
{
    if (id == NAME) {
        pt_add_le16(out, (uint16_t)symbol->name.size);
        pt_add_bytes(out, symbol->name);
    } else if (id == TYPE) {
        pt_add_le16(out, symbol->type.code.data[0] | (symbol->elements ? ONE_DIMENSION : 0));
    } else if (id == ELEMENT_SIZE) {
        pt_add_le16(out, (uint16_t)symbol->type.size);
    } else if (id == DIMENSIONS) {
        pt_add_le32(out, symbol->elements);
        pt_add_zeroes(out, 8);
    } else {
        pt_add_zeroes(out, id == EXTERNAL_ACCESS ? 1 : 4);
    }
}

static void put_list(const EnipSymbols *symbols, const CipRequest *request, size_t room,
                     GByteArray *out)
{
    g_autoptr(GByteArray) list = g_byte_array_new();
    uint8_t status = CIP_SUCCESS;
    for (uint32_t instance = MAX(request->target.instance, 1);
         instance <= symbols->all->len && status == CIP_SUCCESS; instance++) {
        guint before = list->len;
        PtCursor ids = pt_cursor(request->data);
        pt_add_le32(list, instance);
        for (pt_skip(&ids, 2); pt_left(&ids) > 1 && list->len <= room;)
            put_attribute(list, symbols->all->pdata[instance - 1], pt_le16(&ids));
        if (list->len + 4 > room) {
            g_byte_array_set_size(list, before);
            status = before > 0 ? CIP_PARTIAL_TRANSFER : CIP_REPLY_TOO_LARGE;
        }
    }
    pt_cip_put_status(out, request->service, status, 0);
    pt_add_bytes(out, pt_built(list));
}

bool pt_enip_symbols_answer(const EnipSymbols *symbols, const CipRequest *request, size_t room,
                            GByteArray *out)
{
    static const char name[] = "plctrace";
    uint32_t class_id = symbols && !request->target.is_symbolic ? request->target.class_id : 0;
    if (class_id == CIP_SYMBOL_OBJECT && request->service == GET_INSTANCE_ATTRIBUTE_LIST) {
        put_list(symbols, request, room, out);
        return true;
    }
    if (class_id != PROGRAM_NAME_OBJECT || request->service != CIP_GET_ATTRIBUTES_ALL)
        return false;
    pt_cip_put_status(out, request->service, CIP_SUCCESS, 0);
    pt_add_le16(out, sizeof name - 1);
    pt_add(out, name, sizeof name - 1);
    return true;
}

GByteArray *pt_enip_symbols_by_name(const EnipSymbols *symbols, const CipRequest *request)
{
    const CipTarget *target = &request->target;
    if (!symbols || target->is_symbolic || target->class_id != CIP_SYMBOL_OBJECT ||
        request->service == GET_INSTANCE_ATTRIBUTE_LIST ||
        target->instance - 1 >= symbols->all->len)
        return NULL;
    PtBytes name = ((const Symbol *)symbols->all->pdata[target->instance - 1])->name;
    uint32_t index;
    size_t array_size = pt_cip_path_array(request->path, &index).size;
    GByteArray *out = g_byte_array_new();
    pt_add_bytes(out, ENIP_BYTES(request->service, 0, 0x91, (uint8_t)name.size));
    pt_add_bytes(out, name);
    pt_add_zeroes(out, name.size % 2);
    pt_add(out, request->path.data + array_size, request->path.size - array_size);
    out->data[1] = (uint8_t)(out->len / 2 - 1);
    pt_add_bytes(out, request->data);
    return out;
}
