/* The values that are compared: hashed for every operation, and kept only where hashes differ. */
#include "stats/diff/model.h"

#include <math.h>
#include <plctrace/text.h>

enum { DEEPEST = 16 };

typedef struct Reader {
    Diff *diff;
    Item *item;
    GString *path;
    GArray *cells;
    void (*take)(struct Reader *reader, const PtPoint *point, const PtUserRule *tolerance);
} Reader;

static void offer(Reader *reader, const PtPoint *point)
{
    const GPtrArray *rules = reader->item->stream->rules;
    const PtUserRule *tolerance = NULL;
    bool is_ignored = point->value.type == PT_TIME;
    for (size_t i = 0; rules && i < rules->len; i++) {
        const PtUserRule *rule = rules->pdata[i];
        if (rule->points && !pt_points_have(rule->points, point))
            continue;
        if (rule->kind == PT_RULE_IGNORE)
            is_ignored = true;
        else if (pt_value_number(&point->value, &(double){0}))
            tolerance = rule;
        else
            continue;
        reader->diff->rule_matched[rule->index] = true;
    }
    if (!is_ignored)
        reader->take(reader, point, tolerance);
}

/* Content fields count as points, with addresses such as `identity.vendor` and `values[2]`. */
static void offer_fields(Reader *reader, const PtDescription *description)
{
    struct {
        size_t path_size, members;
    } levels[DEEPEST] = {{0}};
    size_t depth = 0;
    for (size_t i = 0; i < description->field_count; i++) {
        const PtField *field = &description->fields[i];
        if (!field->is_content)
            continue;
        if (field->kind == PT_FIELD_END) {
            depth -= depth > 0;
            continue;
        }
        size_t level = MIN(depth, DEEPEST - 1);
        GString *path = g_string_truncate(reader->path, levels[level].path_size);
        if (field->key) {
            g_string_append(g_string_append(path, level ? "." : ""), field->key);
        } else {
            pt_put_uint(g_string_append_c(path, '['), levels[level].members++);
            g_string_append_c(path, ']');
        }
        if (field->kind == PT_FIELD_VALUE) {
            offer(reader, &(PtPoint){.address = path->str, .value = field->value});
        } else if (++depth < DEEPEST) {
            levels[depth].path_size = path->len;
            levels[depth].members = 0;
        }
    }
}

static void offer_all(Reader *reader, const PtDescription *description)
{
    for (size_t i = 0; i < description->point_count; i++)
        offer(reader, &description->points[i]);
    offer_fields(reader, description);
}

static void hash_point(Reader *reader, const PtPoint *point, const PtUserRule *tolerance)
{
    uint64_t place = pt_hash_bytes(point->quality, point->address, strlen(point->address));
    uint64_t hash = pt_hash(pt_hash(place, point->value.type), pt_value_hash(&point->value));
    const PtRecord *record = reader->item->record;
    if (record->kind == PT_CYCLIC && record->from == PT_CLIENT)
        g_hash_table_add(reader->diff->outputs, output_key(&point->value));
    reader->item->hash = pt_hash(reader->item->hash, hash);
    reader->item->firm_hash = pt_hash(reader->item->firm_hash, tolerance ? place : hash);
}

static void hash_item(Reader *reader, PtDescriber *describer)
{
    Item *item = reader->item;
    const PtRecord *record = item->record;
    if (!item->stream || item->stream->is_ignored) {
        pt_describer_skip(describer, record);
        return;
    }
    uint64_t code = record->status == PT_ERROR ? record->error_code : 0;
    item->hash = item->firm_hash = pt_hash(1, code << 8 | record->status);
    offer_all(reader, pt_describer_describe(describer, record));
}

static const char *lasting(Diff *diff, const char *text)
{
    return text ? g_string_chunk_insert_const(diff->texts, text) : NULL;
}

static guint hash_label(gconstpointer label)
{
    return g_str_hash(((const Label *)label)->address);
}

static gboolean equal_labels(gconstpointer first, gconstpointer second)
{
    const Label *a = first;
    const Label *b = second;
    return a->access == b->access && strcmp(a->address, b->address) == 0 &&
           g_strcmp0(a->name, b->name) == 0;
}

static Label *new_label(Reader *reader, const PtPoint *point, const PtUserRule *tolerance)
{
    Diff *diff = reader->diff;
    Label *label = diff_alloc(diff, sizeof *label);
    *label = (Label){.address = lasting(diff, point->address),
                     .name = lasting(diff, point->name),
                     .unit = lasting(diff, point->unit),
                     .access = point->access,
                     .quality_names = point->quality_names,
                     .tolerance = tolerance,
                     .index = reader->item->stream->label_count++};
    return label;
}

static const Label *label_of(Reader *reader, const PtPoint *point, const PtUserRule *tolerance)
{
    GHashTable *labels = reader->item->stream->labels;
    Label *first = g_hash_table_lookup(
        labels, &(Label){.address = point->address, .name = point->name, .access = point->access});
    if (!first)
        g_hash_table_add(labels, first = new_label(reader, point, tolerance));
    Label *label = first;
    if (first->latest_item == reader->item) {
        Label *before = first->latest_twin;
        if (!before->twin)
            before->twin = new_label(reader, point, tolerance);
        label = before->twin;
    }
    first->latest_item = reader->item;
    return first->latest_twin = label;
}

static void keep_point(Reader *reader, const PtPoint *point, const PtUserRule *tolerance)
{
    Cell cell = {label_of(reader, point, tolerance), lasting(reader->diff, point->state),
                 point->value, point->quality_names ? point->quality : 0};
    PtBytes *bytes = &cell.value.bytes;
    if (pt_type_has_bytes(cell.value.type) && bytes->size > 0)
        bytes->data = (const uint8_t *)g_string_chunk_insert_len(
            reader->diff->texts, (const char *)bytes->data, (gssize)bytes->size);
    g_array_append_val(reader->cells, cell);
}

static void read_content(Reader *reader, PtDescriber *describer)
{
    Item *item = reader->item;
    Stream *stream = item->stream;
    if (item->wants_content && !stream->contents) {
        stream->contents = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
        stream->labels = g_hash_table_new(hash_label, equal_labels);
    }
    if (item->wants_content)
        item->content = g_hash_table_lookup(stream->contents, &item->hash);
    if (!item->wants_content || item->content) {
        pt_describer_skip(describer, item->record);
        return;
    }
    GArray *cells = g_array_set_size(reader->cells, 0);
    offer_all(reader, pt_describer_describe(describer, item->record));
    Content *content = g_malloc(sizeof *content + cells->len * sizeof(Cell));
    content->hash = item->hash;
    content->count = cells->len;
    if (cells->len > 0)
        memcpy(content->cells, cells->data, cells->len * sizeof(Cell));
    g_hash_table_add(stream->contents, content);
    item->content = content;
}

/* In order, since a profile's meaning for a point can depend on earlier records. */
static void read_items(Reader reader, void (*read)(Reader *reader, PtDescriber *describer))
{
    reader.path = g_string_new(NULL);
    reader.cells = g_array_new(false, false, sizeof(Cell));
    for (int side = OLD; side <= NEW; side++) {
        g_autoptr(PtDescriber) describer = pt_describer_new(reader.diff->options->profile);
        for (size_t i = 0; i < reader.diff->sides[side].count; i++) {
            reader.item = &reader.diff->sides[side].items[i];
            read(&reader, describer);
        }
    }
    g_string_free(reader.path, true);
    g_array_unref(reader.cells);
}

void pt_diff_hash_items(Diff *diff)
{
    read_items((Reader){.diff = diff, .take = hash_point}, hash_item);
}

void pt_diff_read_contents(Diff *diff)
{
    read_items((Reader){.diff = diff, .take = keep_point}, read_content);
}

bool pt_diff_same_cell(const Cell *old, const Cell *new)
{
    const PtUserRule *tolerance = old->label->tolerance;
    double was;
    double now;
    if (old->quality != new->quality)
        return false;
    if (pt_value_equal(&old->value, &new->value))
        return true;
    if (!tolerance || !pt_value_number(&old->value, &was) || !pt_value_number(&new->value, &now))
        return false;
    /* 20.1 and 20.0 are within 0.1, although their floats are a little further apart. */
    double epsilon = old->value.type == PT_F32 ? FLT_EPSILON : DBL_EPSILON;
    double allowed = MAX(tolerance->absolute, tolerance->relative * fabs(was));
    return isfinite(now - was) && fabs(now - was) <= allowed + epsilon * MAX(fabs(was), fabs(now));
}
