/* The points and details of a Dobot record. */
#include "dissect/dobot/dobot.h"

static void read_values(const DobotFrame *frame, uint8_t control, PtRole from, DobotValues *out)
{
    DobotFrame as_asked = *frame;
    as_asked.control = control;
    if (!pt_dobot_is_intact(frame))
        as_asked.parameters.size = 0;
    pt_dobot_values(&as_asked, from, out);
}

bool pt_dobot_exchange(const PtRecord *record, DobotExchange *out)
{
    bool has_request = pt_dobot_parse(record->message, &out->request);
    bool has_reply = pt_dobot_parse(record->reply, &out->reply);
    if (!has_request)
        out->request = (DobotFrame){.id = out->reply.id, .control = out->reply.control};
    read_values(&out->request, out->request.control, PT_CLIENT, &out->asked);
    read_values(&out->reply, out->request.control, PT_SERVER, &out->answered);
    return has_request || has_reply;
}

void pt_dobot_put_alarms(GString *out, PtBytes bitmap)
{
    size_t start = out->len;
    for (uint32_t code = 0; code < bitmap.size * 8; code++) {
        if (pt_dobot_has_alarm(bitmap, code))
            g_string_append_printf(out, "%s%s (0x%02x)", out->len > start ? ", " : "",
                                   pt_name_of(pt_dobot_alarms, code, "alarm"), code);
    }
}

static const char *state_of(const DobotValue *value, PtDescription *out)
{
    const PtName *states = pt_dobot_parameters[value->id].states;
    if (value->id != DOBOT_ALARMS)
        return states ? pt_name_of(states, (uint32_t)value->value.u, NULL) : NULL;
    g_autoptr(GString) alarms = g_string_new(NULL);
    pt_dobot_put_alarms(alarms, value->bytes);
    return alarms->len > 0 ? pt_description_printf(out, "%s", alarms->str) : "none";
}

static const char *joined(PtDescription *out, const char *first, char separator, const char *second)
{
    char *text = pt_description_alloc(out, strlen(first) + strlen(second) + 2);
    char *end = g_stpcpy(text, first);
    *end = separator;
    g_stpcpy(end + 1, second);
    return text;
}

static void add_point(const DobotValue *value, PtAccess access, bool selects, PtDescription *out)
{
    const DobotParameter *parameter = &pt_dobot_parameters[value->id];
    const char *address = joined(out, out->subject, selects ? '/' : ':', parameter->name);
    PtPoint *point = pt_point(out, address, access, value->value);
    point->name = parameter->name;
    point->unit = parameter->unit;
    point->state = state_of(value, out);
}

static void add_points(const DobotExchange *exchange, PtAccess access, PtDescription *out)
{
    const DobotCommand *command = pt_dobot_command(exchange->request.id);
    const DobotValue *selected = pt_dobot_find(&exchange->asked, command->selector);
    if (!selected)
        selected = pt_dobot_find(&exchange->answered, command->selector);
    out->subject = command->subject;
    if (selected) {
        out->subject =
            pt_numbered(out, joined(out, command->subject, ':', ""), selected->value.u, "");
        add_point(selected, access, true, out);
    }
    const DobotValues *both[] = {&exchange->asked, &exchange->answered};
    for (size_t side = 0; side < G_N_ELEMENTS(both); side++) {
        for (const DobotValue *value = both[side]->at; value < both[side]->at + both[side]->count;
             value++) {
            if (pt_dobot_parameters[value->id].use == DOBOT_POINT && value->id != command->selector)
                add_point(value, side == 0 ? PT_WRITE : PT_READ, selected != NULL, out);
        }
    }
}

static void add_details(const DobotValues *values, DobotUse use, PtDescription *out)
{
    for (size_t i = 0; i < values->count; i++) {
        const DobotParameter *parameter = &pt_dobot_parameters[values->at[i].id];
        if (parameter->use == use)
            pt_detail(out, parameter->name, values->at[i].value);
    }
}

static void add_identity(const DobotValues *values, PtDescription *out)
{
    if (values->count == 0 || pt_dobot_parameters[values->at[0].id].use != DOBOT_IDENTITY)
        return;
    pt_detail_object(out, "identity");
    if (values->at[0].id == DOBOT_MAJOR && values->count == 3)
        pt_detail_text(out, "version",
                       pt_description_printf(out, "%u.%u.%u", (unsigned)values->at[0].value.u,
                                             (unsigned)values->at[1].value.u,
                                             (unsigned)values->at[2].value.u));
    else
        add_details(values, DOBOT_IDENTITY, out);
    pt_detail_end(out);
}

static void add_alarm_codes(const DobotValue *alarms, PtDescription *out)
{
    pt_detail_list(out, "alarms");
    for (size_t code = 0; code < alarms->bytes.size * 8; code++) {
        if (pt_dobot_has_alarm(alarms->bytes, code))
            pt_detail_uint(out, NULL, code);
    }
    pt_detail_end(out);
}

static void add_envelope(const DobotExchange *exchange, PtDescription *out)
{
    const DobotFrame *request = &exchange->request;
    const DobotFrame *reply = &exchange->reply;
    pt_detail_uint(out, "id", request->id);
    pt_detail(out, "queued", pt_bool(pt_dobot_is_queued(request)));
    if (request->control & (DOBOT_TARGET | DOBOT_SLAVE))
        pt_detail_uint(out, "control", request->control);
    /* A checksum gives away a byte of what it covers. */
    if (request->whole && request->id != DOBOT_ID_WIFI_PASSWORD)
        pt_detail_uint(out, "checksum", request->checksum);
    if (request->whole || reply->whole)
        pt_detail(out, "checksum_ok",
                  pt_bool(request->checksum == request->right_checksum &&
                          reply->checksum == reply->right_checksum));
    add_details(&exchange->answered, DOBOT_COUNTER, out);
}

/* Damaged frames show no bytes: with another id, they might have been the password. */
void pt_dobot_describe(const PtRecord *record, PtDescription *out)
{
    DobotExchange exchange;
    if (pt_dobot_is_discovery(record))
        pt_dobot_describe_discovery(record, out);
    if (!pt_dobot_exchange(record, &exchange))
        return;
    add_envelope(&exchange, out);
    pt_detail_content(out);
    if (pt_dobot_is_known(exchange.request.id))
        add_points(&exchange, record->access, out);
    else
        out->subject = pt_numbered(out, "command:", exchange.request.id, "");

    const DobotValue *alarms = pt_dobot_find(&exchange.answered, DOBOT_ALARMS);
    if (alarms)
        add_alarm_codes(alarms, out);
    add_identity(&exchange.asked, out);
    add_identity(&exchange.answered, out);
    if (exchange.request.id == DOBOT_ID_WIFI_PASSWORD)
        pt_detail_text(out, "password", "(hidden)");
    if (exchange.asked.rest.size > 0)
        pt_detail(out, "request_data", pt_opaque(exchange.asked.rest));
    if (exchange.answered.rest.size > 0 && exchange.request.id != DOBOT_ID_QUEUE_SPACE)
        pt_detail(out, "reply_data", pt_opaque(exchange.answered.rest));
}
