/* The expressions and texts of a mapping. A value that is not there is PT_NULL, and spreads. */
#ifndef DISSECT_MAPPING_EXPRESSION_H
#define DISSECT_MAPPING_EXPRESSION_H

#include "dissect/util/key_file.h"
#include "dissect/util/values.h"

#include <plctrace/bridge.h>

enum { MOST_KEPT = 4 };

typedef struct Term {
    PtValue value;
    const char *label; /* Wireshark's name for the value, or NULL */
    PtBytes bytes;     /* what it was read from */
} Term;

/* Numbers that earlier messages left for later ones. */
typedef struct Kept {
    int64_t numbers[MOST_KEPT];
    bool is_set[MOST_KEPT];
} Kept;

/* What is known of one message. Until Wireshark has seen it, it has no fields. */
typedef struct Facts {
    PtBytes bytes;
    const PtTreeField *fields;
    size_t field_count;
    uint64_t frame;
    uint32_t can_id;
    PtRole from;
    Kept kept;
} Facts;

/* A field, near which others are looked for. Without one, the whole message is searched. */
typedef struct Place {
    const Facts *facts;
    const PtTreeField *field;
} Place;

typedef struct Scope {
    Place here, beside;
    uint64_t element, offset; /* within an array */
    const char *subject;      /* of the record whose points are read */
    bool hunting;
    bool ran_short; /* a byte beyond the message's end was asked for */
    GStringChunk *texts;
} Scope;

typedef enum Operation {
    OP_CONSTANT,
    OP_FIELD,
    OP_KEPT,
    OP_CALL,
    OP_TABLE,
    OP_TEXT,
    OP_CHOICE,
    OP_OTHERWISE,
    OP_OR,
    OP_AND,
    OP_NOT,
    OP_IN, /* its operands after the first are pairs, from and to */
    OP_EQUAL,
    OP_UNEQUAL,
    OP_LESS,
    OP_AT_MOST,
    OP_MORE,
    OP_AT_LEAST,
    OP_BIT_OR,
    OP_BIT_AND,
    OP_LEFT,
    OP_RIGHT,
    OP_ADD,
    OP_SUBTRACT,
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_REMAINDER,
} Operation;

typedef struct Expression Expression;

typedef struct Function {
    const char *name;
    unsigned fewest, most; /* operands; with none it is a variable */
    bool walks;            /* its first operand is a field, all of whose occurrences it visits */
    unsigned variant;
    Term (*call)(const Expression *call, Scope *scope);
} Function;

struct Expression {
    Operation operation;
    PtValue constant;
    uint32_t index; /* of a field's name, or a kept number's */
    const Function *function;
    GHashTable *table; /* int64_t -> text */
    GPtrArray *operands;
    size_t weight; /* how many expressions it is made of */
    size_t depth;
    bool walks;
};

/* The names in a mapping, and the owner of its expressions. */
typedef struct Vocabulary {
    GPtrArray *expressions;
    GPtrArray *fields, *kept; /* names, by their index */
    GHashTable *defined;      /* name -> Expression */
    GHashTable *tables;
    GStringChunk *strings;
} Vocabulary;

/* parse.c */
void pt_vocabulary_init(Vocabulary *words);
void pt_vocabulary_clear(Vocabulary *words);
/* The index of `name` in `names`, to which it is added if need be. */
uint32_t pt_vocabulary_index(Vocabulary *words, GPtrArray *names, const char *name);
const Expression *pt_expression_parse(Vocabulary *words, const PtKey *key, GError **error);
/* Text, with expressions in braces. */
const Expression *pt_expression_parse_text(Vocabulary *words, const PtKey *key, GError **error);

/* evaluate.c */
/* The next field of this name after `field`, which is NULL at the start and at the end. */
const PtTreeField *pt_field_after(const Facts *facts, const PtTreeField *field, uint32_t name);
/* Each of these takes NULL for an expression that has no value. */
Term pt_evaluate(const Expression *expression, Scope *scope);
bool pt_holds(const Expression *expression, Scope *scope);
bool pt_evaluate_integer(const Expression *expression, Scope *scope, int64_t *number);
/* Lasts until the scope's texts are cleared. NULL without a value. */
const char *pt_evaluate_text(const Expression *expression, Scope *scope);

/* functions.c */
const Function *pt_find_function(const char *name);

static inline const Expression *operand(const Expression *expression, size_t index)
{
    return index < expression->operands->len ? expression->operands->pdata[index] : NULL;
}

static inline Term term_of(PtValue value)
{
    return (Term){.value = value};
}

static inline Term no_term(void)
{
    return (Term){.value.type = PT_NULL};
}

static inline Term text_term(Scope *scope, const GString *text)
{
    const char *copy = g_string_chunk_insert_len(scope->texts, text->str, (gssize)text->len);
    return term_of(pt_string((PtBytes){(const uint8_t *)copy, text->len}));
}

#endif
