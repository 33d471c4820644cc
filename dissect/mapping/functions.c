/* The functions and variables that a mapping's expressions can use. */
#include "dissect/mapping/expression.h"

#include <inttypes.h>
#include <math.h>
#include <plctrace/text.h>

enum { SIZE, CAN_ID, FRAME, FROM_CLIENT, HUNTING, ELEMENT, OFFSET };
enum { BYTE, BE16, LE16, BE32, LE32, VARINT, VARINT_SIZE };
enum { LONGEST_VARINT = 4, LONGEST_NUMBER = 32 };

static Term variable(const Expression *call, Scope *scope)
{
    const Facts *facts = scope->here.facts;
    const uint64_t values[] = {
        [SIZE] = facts->bytes.size, [CAN_ID] = facts->can_id,
        [FRAME] = facts->frame,     [FROM_CLIENT] = facts->from == PT_CLIENT,
        [HUNTING] = scope->hunting, [ELEMENT] = scope->element,
        [OFFSET] = scope->offset,
    };
    return term_of(pt_unsigned(PT_U64, values[call->function->variant]));
}

static Term subject(const Expression *call G_GNUC_UNUSED, Scope *scope)
{
    return scope->subject ? term_of(pt_string(pt_text(scope->subject))) : no_term();
}

/* Seven bits in each byte, the lowest first. */
static PtValue take_varint(PtCursor *in, bool wants_size)
{
    uint64_t number = 0;
    for (unsigned size = 1; size <= LONGEST_VARINT; size++) {
        uint8_t byte = pt_u8(in);
        number |= (uint64_t)(byte & 0x7f) << 7 * (size - 1);
        if (!(byte & 0x80))
            return pt_unsigned(PT_U32, wants_size ? size : number);
    }
    return no_term().value;
}

static PtValue take_integer(PtCursor *in, unsigned variant)
{
    switch (variant) {
    case BYTE:
        return pt_unsigned(PT_U8, pt_u8(in));
    case BE16:
    case LE16:
        return pt_unsigned(PT_U16, variant == BE16 ? pt_be16(in) : pt_le16(in));
    case BE32:
    case LE32:
        return pt_unsigned(PT_U32, variant == BE32 ? pt_be32(in) : pt_le32(in));
    default:
        return take_varint(in, variant == VARINT_SIZE);
    }
}

/* At an offset in the message, or in the bytes of a field. */
static Term read_integer(const Expression *call, Scope *scope)
{
    bool in_message = !operand(call, 1);
    int64_t offset;
    if (!pt_evaluate_integer(operand(call, !in_message), scope, &offset) || offset < 0)
        return no_term();
    PtCursor in = pt_cursor(in_message ? scope->here.facts->bytes
                                       : pt_evaluate(operand(call, 0), scope).bytes);
    pt_skip(&in, (size_t)offset);
    PtValue value = take_integer(&in, call->function->variant);
    scope->ran_short |= in_message && !pt_ok(&in);
    return pt_ok(&in) ? term_of(value) : no_term();
}

static Term read_bytes(const Expression *call, Scope *scope)
{
    PtCursor in = pt_cursor(scope->here.facts->bytes);
    int64_t offset, count = 0;
    if (!pt_evaluate_integer(operand(call, 0), scope, &offset) ||
        (operand(call, 1) && !pt_evaluate_integer(operand(call, 1), scope, &count)))
        return no_term();
    pt_skip(&in, (size_t)offset);
    PtBytes bytes = operand(call, 1) ? pt_take(&in, (size_t)count) : pt_rest(&in);
    return bytes.size > 0 ? (Term){pt_opaque(bytes), NULL, bytes} : no_term();
}

static Term has(const Expression *call, Scope *scope)
{
    return term_of(pt_bool(pt_evaluate(operand(call, 0), scope).value.type != PT_NULL));
}

static Term label(const Expression *call, Scope *scope)
{
    const char *text = pt_evaluate(operand(call, 0), scope).label;
    return text ? term_of(pt_string(pt_text(text))) : no_term();
}

static Term hex(const Expression *call, Scope *scope)
{
    int64_t number;
    if (!pt_evaluate_integer(operand(call, 0), scope, &number))
        return no_term();
    g_autoptr(GString) text = g_string_new(NULL);
    g_string_printf(text, "0x%02" PRIx64, (uint64_t)number);
    return text_term(scope, text);
}

static PtValue number_in(const char *text)
{
    gint64 integer;
    if (strcmp(text, "true") == 0 || strcmp(text, "false") == 0)
        return pt_bool(text[0] == 't');
    /* A leading zero marks a code, such as a serial number. */
    const char *digits = text + (text[0] == '-');
    if (!g_ascii_isdigit(digits[0]) || (digits[0] == '0' && g_ascii_isalnum(digits[1])))
        return no_term().value;
    if (g_ascii_string_to_signed(text, 10, INT64_MIN, INT64_MAX, &integer, NULL))
        return pt_signed(PT_I64, integer);
    char *end;
    double real = g_ascii_strtod(text, &end);
    return !*end && strchr(text, '.') && isfinite(real) ? pt_real(PT_F64, real) : no_term().value;
}

static bool is_text(PtBytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        if (g_ascii_iscntrl(bytes.data[i]) && !g_ascii_isspace(bytes.data[i]))
            return false;
    }
    return bytes.size == 0 || g_utf8_validate_len((const char *)bytes.data, bytes.size, NULL);
}

/* Untyped bytes as what they look like. */
static Term guess(const Expression *call, Scope *scope)
{
    Term term = pt_evaluate(operand(call, 0), scope);
    if (term.value.type != PT_BYTES || !is_text(term.value.bytes))
        return term;
    char text[LONGEST_NUMBER + 1] = "";
    if (term.value.bytes.size > 0 && term.value.bytes.size <= LONGEST_NUMBER)
        memcpy(text, term.value.bytes.data, term.value.bytes.size);
    PtValue number = number_in(text);
    return term_of(number.type != PT_NULL ? number : pt_string(term.value.bytes));
}

/* Moves the scope on to the next occurrence of the call's field. It starts with none. */
static bool visit_next(const Expression *call, Scope *scope)
{
    scope->here.field =
        pt_field_after(scope->here.facts, scope->here.field, operand(call, 0)->index);
    return scope->here.field != NULL;
}

static Term find(const Expression *call, Scope *outer)
{
    Scope scope = {.here.facts = outer->here.facts, .texts = outer->texts};
    while (visit_next(call, &scope)) {
        if (pt_holds(operand(call, 1), &scope))
            return pt_evaluate(operand(call, 0), &scope);
    }
    return no_term();
}

static Term previous(const Expression *call, Scope *outer)
{
    const Facts *facts = outer->here.facts;
    size_t i = outer->here.field ? (size_t)(outer->here.field - facts->fields) : facts->field_count;
    while (i-- > 0) {
        const PtTreeField *field = &facts->fields[i];
        if (field->name == operand(call, 0)->index)
            return (Term){field->value, field->label, field->bytes};
    }
    return no_term();
}

static Term list(const Expression *call, Scope *outer)
{
    Scope scope = {.here.facts = outer->here.facts, .texts = outer->texts};
    g_autoptr(GString) out = g_string_new(NULL);
    while (visit_next(call, &scope)) {
        Term item = pt_evaluate(operand(call, operand(call, 1) ? 1 : 0), &scope);
        if (item.value.type != PT_NULL && out->len > 0)
            g_string_append_c(out, ',');
        pt_put_value(out, &item.value);
    }
    return out->len > 0 ? text_term(outer, out) : no_term();
}

const Function *pt_find_function(const char *name)
{
    static const Function functions[] = {
        {"size", 0, 0, false, SIZE, variable},
        {"can_id", 0, 0, false, CAN_ID, variable},
        {"frame", 0, 0, false, FRAME, variable},
        {"from_client", 0, 0, false, FROM_CLIENT, variable},
        {"hunting", 0, 0, false, HUNTING, variable},
        {"element", 0, 0, false, ELEMENT, variable},
        {"offset", 0, 0, false, OFFSET, variable},
        {"subject", 0, 0, false, 0, subject},
        {"byte", 1, 2, false, BYTE, read_integer},
        {"be16", 1, 2, false, BE16, read_integer},
        {"le16", 1, 2, false, LE16, read_integer},
        {"be32", 1, 2, false, BE32, read_integer},
        {"le32", 1, 2, false, LE32, read_integer},
        {"varint", 1, 2, false, VARINT, read_integer},
        {"varint_size", 1, 2, false, VARINT_SIZE, read_integer},
        {"bytes", 1, 2, false, 0, read_bytes},
        {"has", 1, 1, false, 0, has},
        {"label", 1, 1, false, 0, label},
        {"hex", 1, 1, false, 0, hex},
        {"guess", 1, 1, false, 0, guess},
        {"find", 2, 2, true, 0, find},
        {"previous", 1, 1, true, 0, previous},
        {"list", 1, 2, true, 0, list},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(functions); i++) {
        if (strcmp(functions[i].name, name) == 0)
            return &functions[i];
    }
    return NULL;
}
