/* The subject, points and details of an IEC 104 record. */
#include "dissect/iec104/iec104.h"
#include "dissect/iec104/timetag.h"

typedef struct Message {
    Iec104Apci apci;
    Iec104Asdu asdu;
    bool has_asdu, has_objects;
} Message;

typedef struct Describing {
    PtDescription *out;
    const Iec104Asdu *asdu;
    int64_t time_ns;
    bool as_points; /* else values and time tags are fields */
} Describing;

/* Walks over the parts of one object. */
typedef struct Parts {
    const Iec104Element *const *next_element;
    const Iec104Part *part;
    PtBytes element;
    PtCursor in;
} Parts;

static Parts parts_of(const Iec104Asdu *asdu, const Iec104Object *object)
{
    return (Parts){.next_element = asdu->type->elements, .in = pt_cursor(object->elements)};
}

static bool next_part(Parts *parts)
{
    if (parts->part && (++parts->part)->kind)
        return true;
    const Iec104Element *element = *parts->next_element;
    if (!element)
        return false;
    parts->next_element++;
    parts->element = pt_take(&parts->in, element->size);
    parts->part = element->parts;
    return true;
}

static PtValue value_of(const Parts *parts)
{
    const Iec104Part *part = parts->part;
    uint64_t bits = pt_iec104_part_bits(part, parts->element);
    int64_t sign = INT64_C(1) << (part->width - 1);
    int64_t signed_bits = ((int64_t)bits ^ sign) - sign;
    if (part->kind == IEC104_PART_NORMALIZED)
        return pt_real(PT_F32, (double)signed_bits / (double)sign);
    if (part->type == PT_F32)
        return pt_real(PT_F32, pt_float_from_bits((uint32_t)bits));
    return part->type >= PT_I8 ? pt_signed(part->type, signed_bits) : pt_unsigned(part->type, bits);
}

static bool is_value(const Iec104Part *part)
{
    return part->kind == IEC104_PART_VALUE || part->kind == IEC104_PART_NORMALIZED;
}

static void add_points(const Describing *self, PtAccess access)
{
    Iec104Object object;
    for (size_t i = 0; pt_iec104_object(self->asdu, i, &object); i++) {
        Parts parts = parts_of(self->asdu, &object);
        if (!next_part(&parts) || !is_value(parts.part))
            return;
        PtPoint *point = pt_point(self->out, pt_numbered(self->out, "ioa:", object.address, ""),
                                  access, value_of(&parts));
        while (next_part(&parts)) {
            if (parts.part->kind == IEC104_PART_TIME)
                point->device_time_ns = pt_iec104_read_time(parts.element, self->time_ns).ns;
        }
        if (self->asdu->type->group == IEC104_MONITOR) {
            point->quality_names = pt_iec104_quality_names;
            point->quality = pt_iec104_quality(self->asdu->type, object.elements);
        }
    }
}

/* An object's fields lie in the record's own, or in an entry of a list that opens on first need. */
typedef struct Fields {
    PtDescription *out;
    const char *list;
    uint32_t address;
    bool in_list, in_entry;
} Fields;

static void add_field(Fields *fields, const char *key, PtValue value)
{
    if (fields->list && !fields->in_list)
        pt_detail_list(fields->out, fields->list);
    if (fields->list && !fields->in_entry) {
        pt_detail_object(fields->out, NULL);
        pt_detail_uint(fields->out, "ioa", fields->address);
        fields->in_list = fields->in_entry = true;
    }
    pt_detail(fields->out, key, value);
}

static void add_envelope_part(const Describing *self, const Parts *parts, Fields *fields)
{
    if (parts->part->kind == IEC104_PART_COUNTER)
        add_field(fields, parts->part->key, value_of(parts));
    if (parts->part->kind != IEC104_PART_TIME)
        return;
    Iec104Time time = pt_iec104_read_time(parts->element, self->time_ns);
    if (time.ns == PT_NO_TIME)
        add_field(fields, parts->part->key, pt_opaque(parts->element));
    else if (!self->as_points)
        add_field(fields, parts->part->key, pt_signed(PT_TIME, time.ns));
    /* A range's two tags would give each flag twice. */
    if (self->asdu->type->group == IEC104_FILE)
        return;
    if (time.is_invalid)
        add_field(fields, "time_invalid", pt_bool(true));
    if (time.is_summer_time)
        add_field(fields, "summer_time", pt_bool(true));
}

static void add_content_part(const Describing *self, const Parts *parts, Fields *fields)
{
    const Iec104Part *part = parts->part;
    if (part->kind == IEC104_PART_FIELD || part->kind == IEC104_PART_SELECT ||
        (is_value(part) && !self->as_points))
        add_field(fields, part->key, value_of(parts));
}

static void add_object_fields(const Describing *self, const char *list,
                              void (*add_part)(const Describing *, const Parts *, Fields *))
{
    bool is_single = self->asdu->count == 1 && self->asdu->type->group != IEC104_MONITOR;
    Fields fields = {.out = self->out, .list = is_single ? NULL : list};
    Iec104Object object;
    for (size_t i = 0; pt_iec104_object(self->asdu, i, &object); i++) {
        fields.address = object.address;
        fields.in_entry = false;
        Parts parts = parts_of(self->asdu, &object);
        while (next_part(&parts))
            add_part(self, &parts, &fields);
        if (add_part == add_content_part && pt_left(&parts.in) > 0)
            add_field(&fields, "segment", pt_opaque(pt_rest(&parts.in)));
        if (fields.in_entry)
            pt_detail_end(self->out);
    }
    if (fields.in_list)
        pt_detail_end(self->out);
}

static const char *interrogated_group(const Iec104Asdu *asdu, PtDescription *out)
{
    enum { ALL_COUNTERS = 5 };
    unsigned qualifier = asdu->elements.data[0];
    if (asdu->type_id == IEC104_C_CI_NA_1)
        return qualifier % 64 == ALL_COUNTERS
                   ? "all counters"
                   : pt_numbered(out, "counter group ", qualifier % 64, "");
    if (qualifier == IEC104_INTERROGATED)
        return "station";
    return qualifier > IEC104_INTERROGATED && qualifier < IEC104_COUNTED
               ? pt_numbered(out, "group ", qualifier - IEC104_INTERROGATED, "")
               : pt_numbered(out, "qualifier ", qualifier, "");
}

static const char *joined(PtDescription *out, const char *first, const char *second)
{
    if (!first || !second)
        return first ? first : second;
    char *text = pt_description_alloc(out, strlen(first) + strlen(second) + 2);
    g_stpcpy(g_stpcpy(g_stpcpy(text, first), " "), second);
    return text;
}

/* The address or group, and whatever keeps this step apart from others at the same address. */
static const char *subject_of(const PtRecord *record, const Iec104Asdu *asdu, PtDescription *out)
{
    const char *subject = NULL;
    if ((asdu->type_id == IEC104_C_IC_NA_1 || asdu->type_id == IEC104_C_CI_NA_1) &&
        asdu->elements.size > 0)
        subject = interrogated_group(asdu, out);
    else if (asdu->address != 0 || asdu->type->group != IEC104_SYSTEM)
        subject = pt_numbered(out, "ioa:", asdu->address, "");
    if (pt_iec104_is_select(asdu))
        subject = joined(out, subject, "select");
    if (asdu->cause == IEC104_DEACTIVATION || asdu->cause == IEC104_DEACTIVATION_CON)
        return joined(out, subject, "deactivation");
    if (record->kind == PT_EVENT && asdu->cause != IEC104_FILE_TRANSFER)
        return joined(out, subject, pt_iec104_cause_name(asdu->cause));
    return subject;
}

static void add_sequence_numbers(const Iec104Apci *apci, PtDescription *out)
{
    if (apci->format == IEC104_I)
        pt_detail_uint(out, "send_sequence", apci->send);
    if (apci->format == IEC104_I || apci->format == IEC104_S)
        pt_detail_uint(out, "receive_sequence", apci->receive);
}

static void add_header(const Message *message, PtDescription *out)
{
    const Iec104Asdu *asdu = &message->asdu;
    add_sequence_numbers(&message->apci, out);
    if (!message->has_asdu)
        return;
    pt_detail_uint(out, "type", asdu->type_id);
    pt_detail_uint(out, "cause", asdu->cause);
    pt_detail_text(out, "cause_name", pt_iec104_cause_name(asdu->cause));
    pt_detail(out, "negative", pt_bool(asdu->is_negative));
    pt_detail(out, "test", pt_bool(asdu->is_test));
    if (asdu->sizes.cause > 1)
        pt_detail_uint(out, "originator", asdu->originator);
    pt_detail_uint(out, "common_address", (uint64_t)asdu->station);
    if (message->has_objects)
        pt_detail_uint(out, "ioa", asdu->address);
    pt_detail_uint(out, "count", asdu->count);
    pt_detail(out, "sequence", pt_bool(asdu->is_sequence));
}

static void read_message(PtBytes bytes, Message *out)
{
    pt_iec104_parse_apci(bytes, &out->apci);
    out->has_asdu = pt_iec104_parse_asdu(out->apci.asdu, pt_iec104_sizes, &out->asdu) &&
                    out->apci.format == IEC104_I;
    out->has_objects = out->has_asdu && out->asdu.objects.size >= out->asdu.sizes.address &&
                       pt_iec104_has_size(&out->asdu, out->apci.asdu_size);
}

/* The later steps of a command only repeat its value, which a time series should have once. */
static bool has_points(const PtRecord *record, const Iec104Asdu *asdu)
{
    const Iec104Element *first = asdu->type->elements[0];
    return first && is_value(first->parts) &&
           (record->kind == PT_EXCHANGE || asdu->cause != IEC104_TERMINATION);
}

static void describe_objects(const PtRecord *record, const Iec104Asdu *asdu, PtDescription *out)
{
    Describing self = {out, asdu, record->at.time_ns, has_points(record, asdu)};
    if (self.as_points)
        add_points(&self, record->access);
    add_object_fields(&self, "stamps", add_envelope_part);
    pt_detail_content(out);
    add_object_fields(&self, "objects", add_content_part);
    if (asdu->type->group == IEC104_PRIVATE)
        pt_detail(out, "data", pt_opaque(asdu->objects));
}

void pt_iec104_describe(const PtRecord *record, PtDescription *out)
{
    static const char *const formats[] = {NULL, "I", "S", "U"};
    bool has_both = record->message.size > 0 && record->reply.size > 0;
    PtBytes bytes = record->message.size > 0 ? record->message : record->reply;
    Message first;
    Message reply;
    read_message(bytes, &first);
    pt_detail_text(out, "format", formats[first.apci.format]);
    add_header(&first, out);
    const Message *with_values = &first;
    if (has_both && first.apci.format == IEC104_I) {
        read_message(record->reply, &reply);
        pt_detail_object(out, "reply");
        add_header(&reply, out);
        pt_detail_end(out);
        if (first.asdu.type_id == IEC104_C_RD_NA_1)
            with_values = &reply;
    }
    if (first.has_objects)
        out->subject = subject_of(record, &first.asdu, out);
    if (with_values->has_objects)
        describe_objects(record, &with_values->asdu, out);
    else if (record->status == PT_MALFORMED)
        pt_detail(out, "bytes", pt_opaque(with_values == &first ? bytes : record->reply));
}
