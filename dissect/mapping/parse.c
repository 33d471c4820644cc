/* Reads expressions, by precedence climbing. */
#include "dissect/mapping/expression.h"

#include <plctrace/text.h>

/* Names may stand for expressions that use names, so size is bounded after they are put in. */
enum { HEAVIEST = 20000, DEEPEST = 128 };

typedef struct Parser {
    Vocabulary *words;
    const PtKey *key;
    const char *at;
    unsigned depth;
    GError *error; /* the first; after it the parser sees only the end */
} Parser;

/* Where one begins like another, the longer comes first. */
static const struct Operator {
    const char *sign;
    unsigned precedence;
    Operation operation;
} operators[] = {
    {"??", 9, OP_OTHERWISE}, {"||", 1, OP_OR},      {"&&", 2, OP_AND},      {"==", 3, OP_EQUAL},
    {"!=", 3, OP_UNEQUAL},   {"<=", 3, OP_AT_MOST}, {">=", 3, OP_AT_LEAST}, {"<<", 6, OP_LEFT},
    {">>", 6, OP_RIGHT},     {"<", 3, OP_LESS},     {">", 3, OP_MORE},      {"in", 3, OP_IN},
    {"|", 4, OP_BIT_OR},     {"&", 5, OP_BIT_AND},  {"+", 7, OP_ADD},       {"-", 7, OP_SUBTRACT},
    {"*", 8, OP_MULTIPLY},   {"/", 8, OP_DIVIDE},   {"%", 8, OP_REMAINDER},
};

static void free_expression(void *data)
{
    Expression *expression = data;
    g_ptr_array_unref(expression->operands);
    g_free(expression);
}

void pt_vocabulary_init(Vocabulary *words)
{
    *words = (Vocabulary){
        .expressions = g_ptr_array_new_with_free_func(free_expression),
        .fields = g_ptr_array_new(),
        .kept = g_ptr_array_new(),
        .defined = g_hash_table_new(g_str_hash, g_str_equal),
        .tables = g_hash_table_new_full(g_str_hash, g_str_equal, NULL,
                                        (GDestroyNotify)g_hash_table_unref),
        .strings = g_string_chunk_new(1024),
    };
}

void pt_vocabulary_clear(Vocabulary *words)
{
    g_ptr_array_unref(words->expressions);
    g_ptr_array_unref(words->fields);
    g_ptr_array_unref(words->kept);
    g_hash_table_unref(words->defined);
    g_hash_table_unref(words->tables);
    g_string_chunk_free(words->strings);
}

uint32_t pt_vocabulary_index(Vocabulary *words, GPtrArray *names, const char *name)
{
    guint index = names->len;
    char *unique = g_string_chunk_insert_const(words->strings, name);
    if (!g_ptr_array_find(names, unique, &index))
        g_ptr_array_add(names, unique);
    return index;
}

G_GNUC_PRINTF(2, 3) static void refuse(Parser *parser, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *reason = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (!parser->error)
        PT_FAIL_IN(&parser->error, parser->key, "%s: %s", parser->key->name, reason);
    parser->at = "";
}

static void miss(Parser *parser, const char *wanted)
{
    if (*parser->at)
        refuse(parser, "%s should come before '%s'", wanted, parser->at);
    else
        refuse(parser, "%s is missing at the end", wanted);
}

static bool accept(Parser *parser, const char *sign)
{
    parser->at += strspn(parser->at, " \t");
    if (!g_str_has_prefix(parser->at, sign))
        return false;
    parser->at += strlen(sign);
    return true;
}

static void expect(Parser *parser, const char *sign)
{
    if (!accept(parser, sign))
        miss(parser, sign);
}

static Expression *make(Parser *parser, Operation operation)
{
    Expression *made = g_new(Expression, 1);
    *made = (Expression){.operation = operation, .operands = g_ptr_array_new(), .weight = 1};
    g_ptr_array_add(parser->words->expressions, made);
    return made;
}

static Expression *constant(Parser *parser, PtValue value)
{
    Expression *made = make(parser, OP_CONSTANT);
    made->constant = value;
    return made;
}

static Expression *add(Parser *parser, Expression *whole, const Expression *part)
{
    g_ptr_array_add(whole->operands, (void *)part);
    whole->walks |= part->walks;
    whole->weight = MIN(whole->weight + part->weight, HEAVIEST + 1);
    whole->depth = MAX(whole->depth, part->depth + 1);
    if (whole->weight > HEAVIEST || whole->depth > DEEPEST)
        refuse(parser, "the expression is too large");
    return whole;
}

static const Expression *parse_choice(Parser *parser);

static const Expression *parse_text(Parser *parser, char closing)
{
    const char stops[] = {'{', closing, '\0'};
    Expression *text = make(parser, OP_TEXT);
    while (*parser->at && *parser->at != closing) {
        size_t size = strcspn(parser->at, stops);
        const char *copy =
            g_string_chunk_insert_len(parser->words->strings, parser->at, (gssize)size);
        parser->at += size;
        if (size > 0) {
            add(parser, text, constant(parser, pt_string(pt_text(copy))));
        } else if (accept(parser, "{")) {
            add(parser, text, parse_choice(parser));
            expect(parser, "}");
        }
    }
    if (closing)
        expect(parser, stops + 1);
    return text;
}

static const Expression *parse_number(Parser *parser)
{
    char *end;
    bool is_hex = g_ascii_strncasecmp(parser->at, "0x", 2) == 0;
    guint64 number = g_ascii_strtoull(parser->at, &end, is_hex ? 16 : 10);
    PtValue value = pt_signed(PT_I64, (int64_t)number);
    if (!is_hex && end[0] == '.' && g_ascii_isdigit(end[1]))
        value = pt_real(PT_F64, g_ascii_strtod(parser->at, &end));
    parser->at = end;
    if (number > INT64_MAX)
        refuse(parser, "a number is too large");
    return constant(parser, value);
}

/* Some of Wireshark's field names have a dash in them. */
static char *take_name(Parser *parser)
{
    const char *start = parser->at, *at = start;
    for (bool is_field = false;
         g_ascii_isalnum(*at) || *at == '_' || (*at == '.' && at[1] != '.') ||
         (*at == '-' && is_field && g_ascii_isalpha(at[1]));
         at++)
        is_field |= *at == '.';
    parser->at = at;
    return g_strndup(start, (size_t)(at - start));
}

static void parse_operands(Parser *parser, Expression *call, const char *name, unsigned fewest,
                           unsigned most)
{
    expect(parser, "(");
    do
        add(parser, call, parse_choice(parser));
    while (accept(parser, ","));
    expect(parser, ")");
    if (call->operands->len < fewest || call->operands->len > most)
        refuse(parser, "%s() does not take %u operands", name, call->operands->len);
}

static const Expression *parse_call(Parser *parser, const Function *function)
{
    Expression *call = make(parser, OP_CALL);
    call->function = function;
    if (function->most > 0)
        parse_operands(parser, call, function->name, function->fewest, function->most);
    if (function->walks && (operand(call, 0)->operation != OP_FIELD || call->walks))
        refuse(parser, "%s() takes a field first, and cannot hold find() or list()",
               function->name);
    call->walks |= function->walks;
    return call;
}

static const Expression *parse_name(Parser *parser)
{
    Vocabulary *words = parser->words;
    g_autofree char *name = take_name(parser);
    const Expression *defined = g_hash_table_lookup(words->defined, name);
    if (defined)
        return defined;
    if (pt_find_function(name))
        return parse_call(parser, pt_find_function(name));

    Expression *made = make(parser, OP_FIELD);
    if ((made->table = g_hash_table_lookup(words->tables, name))) {
        made->operation = OP_TABLE;
        parse_operands(parser, made, name, 1, 1);
    } else if (g_str_has_prefix(name, "kept.")) {
        made->operation = OP_KEPT;
        made->index = pt_vocabulary_index(words, words->kept, name + strlen("kept."));
        if (made->index >= MOST_KEPT)
            refuse(parser, "a mapping can keep only %d numbers", MOST_KEPT);
    } else if (strchr(name, '.')) {
        made->index = pt_vocabulary_index(words, words->fields, name);
    } else {
        refuse(parser, "'%s' is no function, and is not defined above; a field's name has a dot",
               name);
    }
    return made;
}

static const Expression *parse_simple(Parser *parser);

static const Expression *parse_simple_at_any_depth(Parser *parser)
{
    if (accept(parser, "!"))
        return add(parser, make(parser, OP_NOT), parse_simple(parser));
    if (accept(parser, "-")) {
        Expression *zero = constant(parser, pt_signed(PT_I64, 0));
        return add(parser, add(parser, make(parser, OP_SUBTRACT), zero), parse_simple(parser));
    }
    if (accept(parser, "'") || accept(parser, "\""))
        return parse_text(parser, parser->at[-1]);
    if (accept(parser, "(")) {
        const Expression *inner = parse_choice(parser);
        expect(parser, ")");
        return inner;
    }
    if (g_ascii_isdigit(*parser->at))
        return parse_number(parser);
    if (g_ascii_isalpha(*parser->at) || *parser->at == '_')
        return parse_name(parser);
    miss(parser, "a value");
    return constant(parser, no_term().value);
}

static const Expression *descend(Parser *parser, const Expression *(*parse)(Parser *parser))
{
    if (++parser->depth > DEEPEST)
        refuse(parser, "the expression is nested too deeply");
    const Expression *parsed = parse(parser);
    parser->depth--;
    return parsed;
}

static const Expression *parse_simple(Parser *parser)
{
    return descend(parser, parse_simple_at_any_depth);
}

static void parse_set(Parser *parser, Expression *test)
{
    expect(parser, "(");
    do {
        const Expression *from = parse_simple(parser);
        add(parser, test, from);
        add(parser, test, accept(parser, "..") ? parse_simple(parser) : from);
    } while (accept(parser, ","));
    expect(parser, ")");
}

static const struct Operator *accept_operator(Parser *parser, unsigned weakest)
{
    parser->at += strspn(parser->at, " \t");
    for (const struct Operator *each = operators; each < operators + G_N_ELEMENTS(operators);
         each++) {
        if (g_str_has_prefix(parser->at, each->sign))
            return each->precedence >= weakest && accept(parser, each->sign) ? each : NULL;
    }
    return NULL;
}

static const Expression *parse_binary(Parser *parser, unsigned weakest)
{
    const Expression *left = parse_simple(parser);
    for (const struct Operator *found; (found = accept_operator(parser, weakest));) {
        Expression *whole = add(parser, make(parser, found->operation), left);
        if (found->operation == OP_IN)
            parse_set(parser, whole);
        else
            add(parser, whole, parse_binary(parser, found->precedence + 1));
        left = whole;
    }
    return left;
}

static const Expression *parse_choice(Parser *parser)
{
    const Expression *condition = parse_binary(parser, 0);
    if (!accept(parser, "?"))
        return condition;
    Expression *choice = add(parser, make(parser, OP_CHOICE), condition);
    add(parser, choice, descend(parser, parse_choice));
    return accept(parser, ":") ? add(parser, choice, descend(parser, parse_choice)) : choice;
}

static const Expression *finish(Parser *parser, const Expression *parsed, GError **error)
{
    if (*parser->at)
        miss(parser, "an operator");
    if (!parser->error)
        return parsed;
    g_propagate_error(error, parser->error);
    return NULL;
}

const Expression *pt_expression_parse(Vocabulary *words, const PtKey *key, GError **error)
{
    Parser parser = {.words = words, .key = key, .at = key->value};
    return finish(&parser, parse_choice(&parser), error);
}

const Expression *pt_expression_parse_text(Vocabulary *words, const PtKey *key, GError **error)
{
    Parser parser = {.words = words, .key = key, .at = key->value};
    return finish(&parser, parse_text(&parser, '\0'), error);
}
