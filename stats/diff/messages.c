/* The differences, in words. */
#include "dissect/summary.h"
#include "stats/diff/model.h"

#include <plctrace/text.h>

enum { LONGEST_BYTES = 24, MOST_VALUES_SHOWN = 6 };

static const PtRule value_changed = {"diff.value-changed", PT_SEVERITY_ERROR,
                                     "A value differs from the reference's."};
static const PtRule status_changed = {
    "diff.status-changed", PT_SEVERITY_ERROR,
    "An operation ends otherwise than in the reference: refused, unanswered or now accepted."};
static const PtRule missing_operation = {
    "diff.missing-operation", PT_SEVERITY_ERROR,
    "An operation of the reference is not in the new capture."};
static const PtRule new_operation = {"diff.new-operation", PT_SEVERITY_ERROR,
                                     "The new capture has an operation that the reference lacks."};
static const PtRule value_unseen = {
    "diff.value-unseen", PT_SEVERITY_WARNING,
    "One capture has a value that the other polled too seldom or too briefly to see."};
static const PtRule session_changed = {
    "diff.session-changed", PT_SEVERITY_NOTE,
    "A step that only sets up, tests or ends a session is in just one of the captures."};
static const PtRule not_compared = {"diff.not-compared", PT_SEVERITY_NOTE,
                                    "A capture lacks the reply or the bytes needed to compare."};
static const PtRule repeated = {"diff.repeated", PT_SEVERITY_NOTE,
                                "The new capture repeats the whole reference several times."};

const PtRule *const pt_diff_rules[] = {&value_changed,
                                       &status_changed,
                                       &missing_operation,
                                       &new_operation,
                                       &pt_rule_stream_stopped,
                                       &value_unseen,
                                       &pt_rule_latency_worse,
                                       &pt_rule_jitter_worse,
                                       &pt_rule_cycle_changed,
                                       &session_changed,
                                       &not_compared,
                                       &repeated,
                                       NULL};

static const char *const side_names[] = {"reference", "new capture"};

void pt_diff_put_question(GString *out, const Question *question)
{
    g_string_append(out, question->example->op);
    if (question->subject)
        g_string_append_printf(out, " %s", question->subject);
    if (question->example->station != PT_NO_STATION)
        g_string_append_printf(out, ", station %d", question->example->station);
}

static uint64_t frame_of(const Item *item)
{
    return item ? item->record->at.frame : 0;
}

/* An occurrence. Saying it takes two steps, so that a repeat costs no formatting. */
typedef struct Saying {
    const PtRule *rule;
    const Stream *stream;
    uint64_t key;
    const Item *old, *new;
} Saying;

static Saying of_one_side(const PtRule *rule, int side, const Item *item, uint64_t key)
{
    return (Saying){rule, item->stream, key, side == OLD ? item : NULL, side == NEW ? item : NULL};
}

static bool is_repeat(Diff *diff, const Saying *saying)
{
    const Stream *stream = saying->stream;
    PtFinding *finding =
        pt_finding_repeat(diff->findings, saying->rule, device_of(stream->party),
                          pt_hash(stream->key, saying->key), frame_of(saying->new));
    if (finding)
        pt_frames_add(&finding->old_frames, frame_of(saying->old));
    return finding != NULL;
}

static PtFinding *say(Diff *diff, const Saying *saying, const GString *text)
{
    const Stream *stream = saying->stream;
    const PtRecord *example = stream->question->example;
    PtFinding *finding =
        pt_finding(diff->findings, saying->rule, device_of(stream->party),
                   pt_hash(stream->key, saying->key), frame_of(saying->new), "%s", text->str);
    pt_frames_add(&finding->old_frames, frame_of(saying->old));
    pt_finding_text(finding, "proto", example->proto);
    pt_finding_text(finding, "op", example->op);
    pt_finding_text(finding, "subject", stream->question->subject);
    if (example->station != PT_NO_STATION)
        pt_finding_int(finding, "station", example->station);
    return finding;
}

static void put_outcome(GString *out, const PtRecord *record)
{
    if (record->status == PT_ERROR)
        g_string_append_printf(
            out, record->error_code > UINT8_MAX ? "error %s (code 0x%x)" : "error %s (code %u)",
            record->error_name ? record->error_name : "unknown", record->error_code);
    else
        g_string_append(out, pt_status_name(record->status));
}

void pt_diff_say_status(Diff *diff, const Item *old, const Item *new)
{
    const PtRecord *was = old->record;
    const PtRecord *now = new->record;
    uint64_t key = (uint64_t)now->error_code << 16 | was->status << 8 | now->status;
    Saying saying = {&status_changed, new->stream, key, old, new};
    if (is_repeat(diff, &saying))
        return;
    g_autoptr(GString) text = g_string_new(NULL);
    pt_diff_put_question(text, new->question);
    put_outcome(g_string_append(text, " was "), was);
    put_outcome(g_string_append(text, ", now "), now);
    PtFinding *finding = say(diff, &saying, text);
    pt_finding_text(finding, "old_status", pt_status_name(was->status));
    pt_finding_text(finding, "new_status", pt_status_name(now->status));
    pt_finding_text(finding, "old_error", was->error_name);
    pt_finding_text(finding, "new_error", now->error_name);
}

/* Long bytes are shown from `offset` on. */
static void put_reading(GString *out, const Cell *cell, size_t offset)
{
    if (!cell) {
        g_string_append(out, "absent");
        return;
    }
    PtPoint point = {.value = cell->value,
                     .quality_names = cell->label->quality_names,
                     .quality = cell->quality,
                     .unit = cell->label->unit,
                     .state = cell->state};
    PtBytes *bytes = &point.value.bytes;
    bool is_bytes = point.value.type == PT_BYTES;
    bool goes_on = is_bytes && bytes->size - offset > LONGEST_BYTES;
    if (is_bytes && bytes->size > 0)
        *bytes = (PtBytes){bytes->data + offset, MIN(bytes->size - offset, LONGEST_BYTES)};
    size_t start = out->len;
    pt_put_reading(out, &point);
    g_string_append(out, goes_on ? "..." : out->len == start ? "empty" : "");
}

static void put_label(GString *out, const Label *label)
{
    if (label->name)
        g_string_append_printf(out, "%s (%s)", label->name, label->address);
    else
        g_string_append(out, label->address);
}

/* Where two long strings of bytes part; else 0. */
static size_t offset_to_show(const Cell *old, const Cell *new)
{
    if (!old || !new || old->value.type != PT_BYTES || new->value.type != PT_BYTES)
        return 0;
    PtBytes a = old->value.bytes;
    PtBytes b = new->value.bytes;
    size_t offset = 0;
    while (offset < MIN(a.size, b.size) && a.data[offset] == b.data[offset])
        offset++;
    return MAX(a.size, b.size) > LONGEST_BYTES ? offset : 0;
}

static void add_cell(PtFinding *finding, const char *name, const Cell *cell)
{
    pt_finding_data(finding, name, cell ? cell->value : (PtValue){.type = PT_NULL});
}

void pt_diff_say_value(Diff *diff, const Pair *pair, const Cell *old, const Cell *new)
{
    const Label *label = (old ? old : new)->label;
    const Stream *stream = pair->items[NEW]->stream;
    Saying saying = {&value_changed, stream, label->index, pair->items[OLD], pair->items[NEW]};
    if (is_repeat(diff, &saying))
        return;
    g_autoptr(GString) text = g_string_new(NULL);
    size_t offset = offset_to_show(old, new);
    put_label(text, label);
    if (offset > 0)
        g_string_append_printf(text, " from byte %zu on", offset);
    put_reading(g_string_append(text, " was "), old, offset);
    put_reading(g_string_append(text, ", now "), new, offset);
    if (old && new && old->value.type != new->value.type)
        g_string_append_printf(text, ", and its type was %s, now %s", pt_type_name(old->value.type),
                               pt_type_name(new->value.type));
    if (label->tolerance)
        g_string_append_printf(text, ", beyond %s", label->tolerance->title);
    pt_diff_put_question(g_string_append(text, " (in "), stream->question);
    PtFinding *finding = say(diff, &saying, g_string_append_c(text, ')'));
    pt_finding_text(finding, "address", label->address);
    pt_finding_text(finding, "name", label->name);
    add_cell(finding, "old", old);
    add_cell(finding, "new", new);
}

void pt_diff_say_unseen(Diff *diff, int side, const Item *item, const Cell *cell)
{
    static const char *const reasons[] = {
        [PT_EXCHANGE] = "has fewer polls there",
        [PT_EVENT] = "ends before it was due",
        [PT_CYCLIC] = "may have sampled around it, as it changes in nearly every frame",
    };
    Saying saying = of_one_side(&value_unseen, side, item, (uint64_t)side);
    if (is_repeat(diff, &saying))
        return;
    g_autoptr(GString) text = g_string_new(NULL);
    if (cell) {
        put_label(text, cell->label);
        put_reading(g_string_append(text, " = "), cell, 0);
    } else {
        put_outcome(text, item->record);
    }
    g_string_append_printf(text, " is only in the %s, but the %s %s (in ", side_names[side],
                           side_names[!side], reasons[item->record->kind]);
    pt_diff_put_question(text, item->question);
    PtFinding *finding = say(diff, &saying, g_string_append_c(text, ')'));
    pt_finding_text(finding, "address", cell ? cell->label->address : NULL);
    add_cell(finding, side == OLD ? "old" : "new", cell);
}

void pt_diff_say_uncertain(Diff *diff, int side, const Item *item)
{
    Saying saying = of_one_side(&not_compared, side, item, (uint64_t)side);
    if (is_repeat(diff, &saying))
        return;
    PtStatus status = item->record->status;
    g_autoptr(GString) text = g_string_new(NULL);
    pt_diff_put_question(text, item->question);
    g_string_append_printf(text, " was not compared: in the %s, %s", side_names[side],
                           status == PT_TRUNCATED   ? "the snap length cut it short"
                           : status == PT_MALFORMED ? "it is malformed"
                                                    : "its reply was not captured");
    say(diff, &saying, text);
}

static void put_written(GString *out, const Content *content)
{
    size_t shown = 0;
    for (const Cell *cell = content->cells; cell < content->cells + content->count; cell++) {
        if (cell->label->access != PT_WRITE)
            continue;
        if (shown++ == MOST_VALUES_SHOWN) {
            g_string_append(out, ", ...");
            break;
        }
        put_label(g_string_append(out, shown > 1 ? ", " : "; it writes "), cell->label);
        put_reading(g_string_append(out, " = "), cell, 0);
    }
}

static const PtRule *rule_for_lone(int side, const PtRecord *record)
{
    if (record->access == PT_SESSION && (side == OLD || record->status == PT_OK))
        return &session_changed;
    return side == OLD ? &missing_operation : &new_operation;
}

void pt_diff_say_lone(Diff *diff, int side, const Item *item)
{
    const PtRecord *record = item->record;
    const Stream *stream = item->stream;
    if (record->status == PT_TRUNCATED || (side == OLD && record->status == PT_MALFORMED)) {
        pt_diff_say_uncertain(diff, side, item);
        return;
    }
    Saying saying = of_one_side(rule_for_lone(side, record), side, item, (uint64_t)side);
    if (is_repeat(diff, &saying))
        return;
    size_t counts[] = {item_count(diff, stream, OLD), item_count(diff, stream, NEW)};
    g_autoptr(GString) text = g_string_new(NULL);
    pt_diff_put_question(text, item->question);
    g_string_append(text, side == OLD ? " is missing" : " is new");
    if (!stream->party->devices[!side])
        g_string_append_printf(text, ": the %s has no such device", side_names[!side]);
    else
        g_string_append_printf(text, ": %zu in the reference, now %zu", counts[OLD], counts[NEW]);
    if (record->status != PT_OK)
        put_outcome(g_string_append(text, "; its status is "), record);
    put_written(text, item->content);
    PtFinding *finding = say(diff, &saying, text);
    pt_finding_int(finding, "old_count", (int64_t)counts[OLD]);
    pt_finding_int(finding, "new_count", (int64_t)counts[NEW]);
}

void pt_diff_say_repeated(Diff *diff)
{
    PtFinding *finding =
        pt_finding(diff->findings, &repeated, NULL, 0, 0,
                   "the new capture repeats the reference %zu times, and each pass was compared",
                   diff->passes);
    pt_finding_int(finding, "passes", (int64_t)diff->passes);
}
