/*
 * A mapping in memory. read.c builds it; input.c finds whole messages, with parts.c; records.c
 * has Wireshark dissect them, and pairs them; describe.c reads points from the kept fields.
 */
#ifndef DISSECT_MAPPING_INTERNAL_H
#define DISSECT_MAPPING_INTERNAL_H

#include "dissect/mapping/expression.h"
#include "dissect/mapping/mapping.h"

/* The index of the field by which Wireshark marks what it could not dissect. */
enum { FIELD_MALFORMED = 0 };
enum { MOST_QUALITY_FLAGS = 32 };

typedef struct Named {
    const char *name;
    const Expression *expression;
} Named;

/* [framing]: read from the bytes alone. */
typedef struct Framing {
    const Expression *starts, *length, *ignore, *sent_by_client, *sent_by_server;
} Framing;

/* [parts]: the same. */
typedef struct Joining {
    const Expression *when, *first, *last, *sequence, *header, *key;
} Joining;

typedef enum MessageKind { REQUEST, REPLY, REPLY_OR_EVENT, EVENT, CYCLIC } MessageKind;

/* [message NAME] */
typedef struct MessageRule {
    MessageKind kind;
    const Expression *when, *op, *access, *key, *station, *subject, *related_frame;
    const Expression *error, *error_name, *malformed, *from, *client, *server, *cycle, *greeting;
    const Expression *keep[MOST_KEPT];
    GArray *details, *content; /* of Named */
} MessageRule;

/* [point NAME] */
typedef struct PointRule {
    const Expression *each, *beside, *when, *address, *value, *type, *little_endian, *time;
    const Expression *quality[MOST_QUALITY_FLAGS];
    const char *quality_names[MOST_QUALITY_FLAGS + 1];
} PointRule;

struct PtMapping {
    PtProtocol protocol; /* first, so that a protocol leads back to its mapping */
    PtKeyFile *file;
    char *name;
    const char *dissector;
    Vocabulary words;
    Framing framing;
    Joining joining;
    const Expression *memory;
    GArray *messages, *points;

    PtShared bus; /* the conversation of frames that belong to no flow */
    const PtBridge *bridge;
    PtDecoder *decoder;
    GError *failure; /* why there is no decoder */
    char *warning;
    GStringChunk *texts;
    GHashTable *names; /* ops and errors, which records point to */
};

/* A flow, or a bus. Its tables are made on first use. */
typedef struct Conversation {
    PtPending *pending; /* of a bus */
    GHashTable *parts, *kept, *cycles;
    bool in_step[2];          /* by role: a first part was seen, and nothing lost since */
    uint64_t latest_answered; /* that request's frame */
    GBytes *greeting;
    uint64_t session;
} Conversation;

/* A message on its way to a record. */
typedef struct Arrival {
    PtMapping *mapping;
    PtRun *run;
    PtFlow *flow; /* or NULL, and then: */
    const PtFrame *frame;
    Conversation *conversation;
    PtMessage message;
    uint32_t can_id;
} Arrival;

/* A record's context: its messages as Wireshark saw them. A rule is NULL where there is none. */
typedef struct Dissected {
    const MessageRule *rules[2]; /* of the message, and of the reply */
    Facts facts[2];
} Dissected;

static inline PtMapping *mapping_of(const PtProtocol *protocol)
{
    return (PtMapping *)protocol;
}

static inline Scope scope_of(const PtMapping *mapping, const Facts *facts)
{
    return (Scope){.here.facts = facts, .texts = mapping->texts};
}

static inline Facts facts_of(const Arrival *arrival)
{
    return (Facts){.bytes = arrival->message.bytes,
                   .frame = arrival->message.at->frame,
                   .can_id = arrival->can_id,
                   .from = arrival->message.from};
}

/* read.c */
bool pt_mapping_read_sections(PtMapping *mapping, GError **error);
/* input.c */
void pt_mapping_set_callbacks(PtMapping *mapping);
/* parts.c: calls pt_mapping_record() once a message is whole. */
bool pt_mapping_join(const Arrival *arrival);
void pt_mapping_drop_parts(Conversation *conversation, PtRole from);
/* records.c. False if the mapping has no rule for the message. */
bool pt_mapping_record(const Arrival *arrival, bool is_broken);
/* describe.c. A block for pt_record_set_context(), with its own copy of the fields. */
Dissected *pt_dissected_copy(const Dissected *dissected);
void pt_mapping_describe(const PtRecord *record, PtDescription *out);

/* A table whose keys are int64_t, and that frees its keys. */
GHashTable *pt_number_table_new(GDestroyNotify free_value);
void pt_number_table_put(GHashTable *table, int64_t number, void *value);

#endif
