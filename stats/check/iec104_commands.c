/* The course of a command: select, execute, confirmation, termination. */
#include "stats/check/iec104.h"

#include <plctrace/text.h>

const PtRule pt_iec104_unconfirmed_rule = {"iec104.unconfirmed", PT_SEVERITY_ERROR,
                                           "A command was neither confirmed nor refused."};
const PtRule pt_iec104_unterminated_rule = {
    "iec104.unterminated", PT_SEVERITY_WARNING,
    "An interrogation, or a command of a kind that the station terminates, was confirmed and "
    "never terminated."};
const PtRule pt_iec104_unselected_rule = {
    "iec104.execute-without-select", PT_SEVERITY_WARNING,
    "A point that is otherwise selected first was operated without a select."};

enum { MOST_SELECTIONS = 65536 };

/* Whether a station terminates commands is its own choice, and a separate one for set points. */
typedef enum Kind { NEVER_TERMINATED = 0, INTERROGATION = 1, SWITCHING = 2, SET_POINT = 4 } Kind;

typedef struct Command {
    uint64_t key;
    const char *op;
    int32_t station;
    uint32_t address;
    Kind kind;
    bool is_confirmed;
    unsigned running; /* so many like it await their termination */
    Iec104Moment at;  /* of the first of them */
} Command;

typedef struct Selection {
    uint64_t key;
    bool is_used, is_selected;
    uint64_t unselected; /* executes from before it was known that the point is selected */
    uint64_t first_unselected_frame;
} Selection;

/* An entry starts with its key. A table that is full starts afresh. */
static void *entry_for(GHashTable *table, uint64_t key, size_t size, size_t most)
{
    uint64_t *entry = g_hash_table_lookup(table, &key);
    if (!entry) {
        if (g_hash_table_size(table) >= most)
            g_hash_table_remove_all(table);
        entry = g_malloc0(size);
        *entry = key;
        g_hash_table_add(table, entry);
    }
    return entry;
}

static Kind kind_of(const Iec104Asdu *asdu)
{
    if (asdu->type_id == IEC104_C_IC_NA_1 || asdu->type_id == IEC104_C_CI_NA_1)
        return INTERROGATION;
    if (asdu->type->group != IEC104_COMMAND)
        return NEVER_TERMINATED;
    return asdu->type->select_offset == 0 ? SWITCHING : SET_POINT;
}

static void add_address(PtFinding *finding, int32_t station, uint32_t address)
{
    pt_finding_int(finding, "station", station);
    pt_finding_int(finding, "ioa", address);
}

static void report_open(PtFindings *findings, const PtDevice *device, const Command *command)
{
    const PtRule *rule =
        command->is_confirmed ? &pt_iec104_unterminated_rule : &pt_iec104_unconfirmed_rule;
    add_address(pt_finding(findings, rule, device, command->key, command->at.frame,
                           "%s to ioa:%u of station %d %s", command->op, command->address,
                           command->station,
                           command->is_confirmed
                               ? "was confirmed and never terminated: the station did not finish "
                                 "it, or the equipment did not report its new state"
                               : "was neither confirmed nor refused: the station dropped it, and "
                                 "the operator cannot know whether it was carried out"),
                command->station, command->address);
}

static Command command_of(const PtRecord *record, const Iec104Asdu *asdu, bool is_confirmed)
{
    uint64_t key = pt_iec104_command_key(asdu) | (uint64_t)is_confirmed << 47 |
                   (uint64_t)(uint16_t)asdu->station << 48;
    return (Command){key,
                     record->op,
                     asdu->station,
                     asdu->address,
                     kind_of(asdu),
                     is_confirmed,
                     0,
                     {record->at.frame, record->at.steady_ns}};
}

static void open_command(Iec104Commands *commands, const Command *command)
{
    if (!commands->open)
        commands->open = pt_iec104_table_new(g_free);
    Command *entry =
        entry_for(commands->open, command->key, sizeof *entry, pt_limit(PT_LIMIT_PENDING));
    if (entry->running == 0)
        *entry = *command;
    entry->running++;
}

static void close_command(Iec104Commands *commands, const Command *command)
{
    Command *entry = commands->open ? g_hash_table_lookup(commands->open, &command->key) : NULL;
    if (entry && entry->running > 0)
        entry->running--;
}

static void follow_command(PtFindings *findings, Iec104Commands *commands, const PtRecord *record,
                           const Iec104Asdu *asdu)
{
    Command command = command_of(record, asdu, record->status != PT_UNANSWERED);
    if (record->status == PT_UNANSWERED) {
        /* Where the wait was cut short, only the connection's end tells how long it was. */
        if (record->silence == PT_SILENCE_PEER)
            report_open(findings, record->device, &command);
        else if (record->silence <= PT_SILENCE_CAPTURE_EDGE)
            open_command(commands, &command);
    } else if (asdu->cause == IEC104_TERMINATION) {
        commands->terminated_kinds |= command.kind;
        close_command(commands, &command);
    } else if (record->status == PT_OK && record->kind == PT_EXCHANGE) {
        if (asdu->cause == IEC104_DEACTIVATION_CON)
            close_command(commands, &command);
        else if (command.kind && !pt_iec104_is_select(asdu))
            open_command(commands, &command);
    }
}

static void report_unselected(PtFindings *findings, const PtRecord *record, const Iec104Asdu *asdu,
                              const Selection *selection, uint64_t frame)
{
    add_address(pt_finding(findings, &pt_iec104_unselected_rule, record->device, selection->key,
                           frame,
                           "ioa:%u of station %d was operated without a select, though at other "
                           "times it is selected first: the client skips that step, or goes on "
                           "after it was refused or cancelled",
                           asdu->address, asdu->station),
                asdu->station, asdu->address);
}

static void follow_selection(PtFindings *findings, const Iec104Commands *commands,
                             GHashTable *selections, const PtRecord *record, const Iec104Asdu *asdu)
{
    uint64_t key = (uint64_t)record->device->index << 40 |
                   (uint64_t)(uint16_t)record->station << 24 | asdu->address;
    Selection *selection = entry_for(selections, key, sizeof *selection, MOST_SELECTIONS);
    bool was_selected = selection->is_selected || record->at.steady_ns < commands->blind_until_ns;
    bool is_cancelled =
        asdu->cause == IEC104_DEACTIVATION || asdu->cause == IEC104_DEACTIVATION_CON;
    selection->is_selected = pt_iec104_is_select(asdu) && !is_cancelled && !record->error_name;
    if (selection->is_selected) {
        selection->is_used = true;
        for (; selection->unselected > 0; selection->unselected--)
            report_unselected(findings, record, asdu, selection, selection->first_unselected_frame);
    } else if (!pt_iec104_is_select(asdu) && !is_cancelled && !was_selected) {
        if (selection->is_used)
            report_unselected(findings, record, asdu, selection, record->at.frame);
        else if (selection->unselected++ == 0)
            selection->first_unselected_frame = record->at.frame;
    }
}

void pt_iec104_check_command(PtFindings *findings, Iec104Commands *commands, GHashTable *selections,
                             const PtRecord *record, const Iec104Asdu *asdu)
{
    follow_command(findings, commands, record, asdu);
    if (record->kind == PT_EXCHANGE && asdu->type->select_offset >= 0)
        follow_selection(findings, commands, selections, record, asdu);
}

void pt_iec104_commands_gap(Iec104Commands *commands, int64_t now_ns)
{
    g_clear_pointer(&commands->open, g_hash_table_unref);
    commands->blind_until_ns = now_ns + pt_iec104_parameters.t1_ns;
}

void pt_iec104_commands_end(PtFindings *findings, Iec104Commands *commands, const PtDevice *device,
                            int64_t last_ns)
{
    if (!commands->open)
        return;
    GHashTableIter each;
    g_hash_table_iter_init(&each, commands->open);
    for (void *entry; g_hash_table_iter_next(&each, &entry, NULL);) {
        const Command *command = entry;
        bool is_owed =
            !command->is_confirmed || command->kind & (commands->terminated_kinds | INTERROGATION);
        for (unsigned i = 0; i < command->running; i++) {
            if (is_owed && last_ns - command->at.ns > pt_iec104_parameters.t1_ns)
                report_open(findings, device, command);
        }
    }
    g_clear_pointer(&commands->open, g_hash_table_unref);
}
