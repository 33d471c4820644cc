#include "dissect/mapping/expression.h"

#include <plctrace/text.h>

static const PtTreeField *find_among(const Facts *facts, size_t first, size_t end, uint32_t name)
{
    for (size_t i = first; i < end; i++) {
        if (facts->fields[i].name == name)
            return &facts->fields[i];
    }
    return NULL;
}

const PtTreeField *pt_field_after(const Facts *facts, const PtTreeField *field, uint32_t name)
{
    size_t first = field ? (size_t)(field - facts->fields) + 1 : 0;
    return find_among(facts, first, facts->field_count, name);
}

/* The field itself, then its neighbours and what lies below them, then the fields above it. */
static const PtTreeField *find_near(Place place, uint32_t name)
{
    const PtTreeField *field = place.field;
    if (!field)
        return place.facts ? find_among(place.facts, 0, place.facts->field_count, name) : NULL;
    const PtTreeField *found =
        field->name == name ? field : find_among(place.facts, field->first, field->end, name);
    while (!found && field->ancestor >= 0) {
        field = &place.facts->fields[field->ancestor];
        found = field->name == name ? field : NULL;
    }
    return found;
}

static Term field_term(const Scope *scope, uint32_t name)
{
    const PtTreeField *field = find_near(scope->here, name);
    if (!field)
        field = find_near(scope->beside, name);
    return field ? (Term){field->value, field->label, field->bytes} : no_term();
}

static bool is_true(const PtValue *value)
{
    double number;
    return pt_value_number(value, &number) ? number != 0 : value->type != PT_NULL;
}

/* False where the two have no order. */
static bool compare(const PtValue *a, const PtValue *b, int *order)
{
    double x, y;
    if (pt_type_is_whole(a->type) && pt_type_is_whole(b->type)) {
        *order = (a->i > b->i) - (a->i < b->i);
    } else if (pt_value_number(a, &x) && pt_value_number(b, &y)) {
        *order = x == y ? 0 : x < y ? -1 : 1;
    } else if (pt_type_has_bytes(a->type) && pt_type_has_bytes(b->type)) {
        size_t shared = MIN(a->bytes.size, b->bytes.size);
        *order = shared ? memcmp(a->bytes.data, b->bytes.data, shared) : 0;
        if (*order == 0)
            *order = (a->bytes.size > shared) - (b->bytes.size > shared);
    } else {
        return false;
    }
    return true;
}

static Term comparison(Operation operation, const PtValue *a, const PtValue *b)
{
    int order;
    if (!compare(a, b, &order))
        return no_term();
    return term_of(pt_bool(operation == OP_EQUAL     ? order == 0
                           : operation == OP_UNEQUAL ? order != 0
                           : operation == OP_LESS    ? order < 0
                           : operation == OP_AT_MOST ? order <= 0
                           : operation == OP_MORE    ? order > 0
                                                     : order >= 0));
}

static Term integer_term(uint64_t bits)
{
    return term_of(pt_unsigned(PT_I64, bits));
}

/* Overflow wraps round. */
static Term integer_arithmetic(Operation operation, const PtValue *a, const PtValue *b)
{
    bool divides = b->i != 0 && !(a->i == INT64_MIN && b->i == -1);
    switch (operation) {
    case OP_BIT_OR:
        return integer_term(a->u | b->u);
    case OP_BIT_AND:
        return integer_term(a->u & b->u);
    case OP_LEFT:
        return integer_term(b->u < 64 ? a->u << b->u : 0);
    case OP_RIGHT:
        return integer_term(b->u < 64 ? a->u >> b->u : 0);
    case OP_ADD:
        return integer_term(a->u + b->u);
    case OP_SUBTRACT:
        return integer_term(a->u - b->u);
    case OP_MULTIPLY:
        return integer_term(a->u * b->u);
    case OP_DIVIDE:
        return divides ? integer_term((uint64_t)(a->i / b->i)) : no_term();
    default:
        return divides ? integer_term((uint64_t)(a->i % b->i)) : no_term();
    }
}

static Term arithmetic(Operation operation, const PtValue *a, const PtValue *b)
{
    double x, y;
    if (pt_type_is_whole(a->type) && pt_type_is_whole(b->type))
        return integer_arithmetic(operation, a, b);
    if (!pt_value_number(a, &x) || !pt_value_number(b, &y) || operation < OP_ADD ||
        operation == OP_REMAINDER || (operation == OP_DIVIDE && y == 0))
        return no_term();
    return term_of(pt_real(PT_F64, operation == OP_ADD        ? x + y
                                   : operation == OP_SUBTRACT ? x - y
                                   : operation == OP_MULTIPLY ? x * y
                                                              : x / y));
}

static Term membership(const Expression *test, Scope *scope)
{
    Term member = pt_evaluate(operand(test, 0), scope);
    for (size_t i = 1; operand(test, i); i += 2) {
        Term from = pt_evaluate(operand(test, i), scope);
        Term to = pt_evaluate(operand(test, i + 1), scope);
        int above, below;
        if (compare(&member.value, &from.value, &above) && above >= 0 &&
            compare(&member.value, &to.value, &below) && below <= 0)
            return term_of(pt_bool(true));
    }
    return term_of(pt_bool(false));
}

static Term joined(const Expression *text, Scope *scope)
{
    g_autoptr(GString) out = g_string_new(NULL);
    for (size_t i = 0; operand(text, i); i++) {
        Term piece = pt_evaluate(operand(text, i), scope);
        if (piece.value.type == PT_NULL)
            return piece;
        pt_put_value(out, &piece.value);
    }
    return text_term(scope, out);
}

static Term looked_up(const Expression *lookup, Scope *scope)
{
    int64_t code;
    const char *text = pt_evaluate_integer(operand(lookup, 0), scope, &code)
                           ? g_hash_table_lookup(lookup->table, &code)
                           : NULL;
    return text ? term_of(pt_string(pt_text(text))) : no_term();
}

static Term binary(const Expression *expression, Scope *scope)
{
    Term a = pt_evaluate(operand(expression, 0), scope);
    if (expression->operation == OP_OTHERWISE && a.value.type != PT_NULL)
        return a;
    Term b = pt_evaluate(operand(expression, 1), scope);
    if (expression->operation == OP_OTHERWISE)
        return b;
    return expression->operation <= OP_AT_LEAST
               ? comparison(expression->operation, &a.value, &b.value)
               : arithmetic(expression->operation, &a.value, &b.value);
}

Term pt_evaluate(const Expression *expression, Scope *scope)
{
    if (!expression)
        return no_term();
    const Expression *first = operand(expression, 0), *second = operand(expression, 1);
    const Kept *kept = &scope->here.facts->kept;
    switch (expression->operation) {
    case OP_CONSTANT:
        return term_of(expression->constant);
    case OP_FIELD:
        return field_term(scope, expression->index);
    case OP_KEPT:
        return kept->is_set[expression->index]
                   ? term_of(pt_signed(PT_I64, kept->numbers[expression->index]))
                   : no_term();
    case OP_CALL:
        return expression->function->call(expression, scope);
    case OP_TABLE:
        return looked_up(expression, scope);
    case OP_TEXT:
        return joined(expression, scope);
    case OP_CHOICE:
        return pt_evaluate(pt_holds(first, scope) ? second : operand(expression, 2), scope);
    case OP_OR:
        return term_of(pt_bool(pt_holds(first, scope) || pt_holds(second, scope)));
    case OP_AND:
        return term_of(pt_bool(pt_holds(first, scope) && pt_holds(second, scope)));
    case OP_NOT:
        return term_of(pt_bool(!pt_holds(first, scope)));
    case OP_IN:
        return membership(expression, scope);
    default:
        return binary(expression, scope);
    }
}

bool pt_holds(const Expression *expression, Scope *scope)
{
    Term term = pt_evaluate(expression, scope);
    return is_true(&term.value);
}

bool pt_evaluate_integer(const Expression *expression, Scope *scope, int64_t *number)
{
    Term term = pt_evaluate(expression, scope);
    if (pt_type_is_whole(term.value.type))
        *number = term.value.i;
    return pt_type_is_whole(term.value.type);
}

const char *pt_evaluate_text(const Expression *expression, Scope *scope)
{
    Term term = pt_evaluate(expression, scope);
    if (term.value.type == PT_NULL)
        return NULL;
    if (expression->operation == OP_TEXT)
        return (const char *)term.value.bytes.data;
    g_autoptr(GString) out = g_string_new(NULL);
    pt_put_value(out, &term.value);
    return g_string_chunk_insert(scope->texts, out->str);
}
