#include "stats/diff/model.h"
#include "stats/rules/judge.h"

static size_t rounded_ratio(size_t dividend, size_t divisor)
{
    return (dividend + divisor / 2) / divisor;
}

/* How often a side's items come round to what the old side began with. */
static size_t count_returns(const Stream *stream, int side)
{
    uint64_t start = item_at(stream, OLD, 0)->firm_hash;
    size_t returns = 0;
    for (size_t i = 1; i < stream->items[side]->len; i++)
        returns += item_at(stream, side, i - 1)->firm_hash == start &&
                   item_at(stream, side, i)->firm_hash != start;
    return returns;
}

/* How many passes one stream suggests, or 0. Commands know best; a constant poll cannot tell. */
static size_t vote_of(const Stream *stream, bool commands_only)
{
    if (is_command(stream->question->example))
        return MAX(rounded_ratio(stream->items[NEW]->len, stream->items[OLD]->len), 1);
    size_t returns = commands_only ? 0 : count_returns(stream, OLD);
    return returns ? MAX(rounded_ratio(count_returns(stream, NEW), returns), 1) : 0;
}

static int compare_votes(const void *a, const void *b)
{
    return (*(const size_t *)a > *(const size_t *)b) - (*(const size_t *)a < *(const size_t *)b);
}

static size_t guess_passes(const Diff *diff)
{
    g_autoptr(GPtrArray) voters = g_ptr_array_new();
    size_t grown = 0;
    bool has_commands = false;
    for (size_t i = 0; i < diff->streams->len; i++) {
        Stream *stream = diff->streams->pdata[i];
        const PtRecord *example = stream->question->example;
        if (stream->is_ignored || example->access == PT_SESSION || !stream->items[OLD]->len ||
            !stream->items[NEW]->len)
            continue;
        g_ptr_array_add(voters, stream);
        grown += stream->items[NEW]->len > stream->items[OLD]->len;
        has_commands |= is_command(example);
    }
    g_autoptr(GArray) votes = g_array_new(false, false, sizeof(size_t));
    for (size_t i = 0; 2 * grown > voters->len && i < voters->len; i++) {
        size_t vote = vote_of(voters->pdata[i], has_commands);
        if (vote > 0)
            g_array_append_val(votes, vote);
    }
    g_array_sort(votes, compare_votes);
    return votes->len ? g_array_index(votes, size_t, (votes->len - 1) / 2) : 1;
}

static PtDiffCounts count_operations(const Diff *diff)
{
    PtDiffCounts counts = {0};
    for (size_t i = 0; i < diff->streams->len; i++) {
        const Stream *stream = diff->streams->pdata[i];
        counts.old_operations += stream->is_ignored ? 0 : stream->items[OLD]->len;
        counts.new_operations += stream->is_ignored ? 0 : stream->items[NEW]->len;
    }
    return counts;
}

static void count_passes(Diff *diff, PtDiffCounts counts)
{
    /* A replay that broke off has not made all its passes, and the work must stay linear. */
    enum { SLACK = 4 };
    size_t most = SLACK * counts.new_operations / MAX(counts.old_operations, 1) + 1;
    size_t played = diff->options->replay_passes;
    size_t passes = played ? played : guess_passes(diff);
    diff->passes = MIN(passes, most);
    if (!played && diff->passes > 1)
        pt_diff_say_repeated(diff);
}

static void compare_streams(Diff *diff)
{
    for (size_t i = 0; i < diff->streams->len; i++)
        pt_diff_plan(diff, diff->streams->pdata[i]);
    pt_diff_read_contents(diff);
    for (size_t i = 0; i < diff->streams->len; i++) {
        const Stream *stream = diff->streams->pdata[i];
        if (stream->pairs)
            pt_diff_compare_pairs(diff, stream);
        else
            pt_diff_compare_changes(diff, stream);
    }
}

static void apply_rules(const Diff *diff)
{
    const PtRules *rules = diff->options->rules;
    const Side *side = &diff->sides[NEW];
    PtJudge *judge = pt_judge_new(rules, diff->options->profile, diff->findings);
    PtStamp end = {0};
    for (size_t i = 0; i < side->count; i++) {
        const PtRecord *record = side->items[i].record;
        const Party *party = g_hash_table_lookup(side->parties, record->device);
        pt_judge_record(judge, record, party ? party->devices[OLD] : NULL);
        const PtStamp *last = record->reply_at.frame ? &record->reply_at : &record->at;
        end = last->frame > end.frame ? *last : end;
    }
    pt_judge_finish(judge, &end);
    for (size_t i = 0; i < rules->all->len; i++) {
        const PtUserRule *rule = rules->all->pdata[i];
        if (rule->kind <= PT_RULE_TOLERANCE && !diff->rule_matched[i])
            pt_report_unmatched(diff->findings, rule, "neither capture has what it names");
    }
}

PtDiffCounts pt_diff(const GPtrArray *old_records, const GPtrArray *new_records,
                     const PtDiffOptions *options, PtFindings *findings)
{
    g_autoptr(GPtrArray) blocks = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GStringChunk) texts = g_string_chunk_new(4096);
    g_autoptr(GHashTable) questions = g_hash_table_new(g_int64_hash, g_int64_equal);
    g_autoptr(GPtrArray) streams = g_ptr_array_new_with_free_func(pt_diff_free_stream);
    g_autoptr(GHashTable) outputs = g_hash_table_new(NULL, NULL);
    Diff diff = {options,
                 findings,
                 .questions = questions,
                 .outputs = outputs,
                 .streams = streams,
                 .texts = texts,
                 .blocks = blocks};
    if (options->rules)
        diff.rule_matched = diff_alloc(&diff, options->rules->all->len * sizeof(bool));
    pt_findings_applied(findings, pt_diff_rules);

    pt_diff_read_side(&diff, OLD, old_records);
    pt_diff_read_side(&diff, NEW, new_records);
    pt_diff_pair_devices(&diff);
    pt_diff_form_streams(&diff);
    pt_diff_hash_items(&diff);
    PtDiffCounts counts = count_operations(&diff);
    count_passes(&diff, counts);
    compare_streams(&diff);
    pt_diff_compare_timing(&diff);
    if (options->rules)
        apply_rules(&diff);

    g_hash_table_unref(diff.sides[OLD].parties);
    g_hash_table_unref(diff.sides[NEW].parties);
    return counts;
}
