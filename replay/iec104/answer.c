#include "replay/iec104/answer.h"

enum { ALL_COUNTERS = 5, COUNTER_GROUP_BITS = 0x3f, FREEZE_BITS = 0xc0 };

typedef struct Request {
    Iec104Answerer *answerer;
    PtBytes bytes;
    Iec104Asdu asdu;
    int32_t station; /* the one that answers, also for a broadcast */
} Request;

GByteArray *pt_iec104_revive(const Iec104Line *line)
{
    GByteArray *asdu = g_byte_array_new();
    pt_add_bytes(asdu, line->asdu);
    pt_iec104_shift_time_tags(asdu, line->time_ns);
    return asdu;
}

static void echo(const Request *request, uint8_t cause, int64_t delay_ns)
{
    GByteArray *asdu = g_byte_array_new();
    pt_add_bytes(asdu, request->bytes);
    pt_iec104_set_cause(asdu, cause);
    pt_iec104_set_station(asdu, request->station);
    request->answerer->say(request->answerer->data, asdu, delay_ns);
}

static void refuse(const Request *request, Iec104Cause cause)
{
    echo(request, (uint8_t)(cause | IEC104_NEGATIVE), 0);
}

static void confirm(const Request *request)
{
    echo(request, request->asdu.cause + 1, 0);
}

static const Iec104Answer *next_answer(Iec104Answerer *answerer, const GPtrArray *answers)
{
    size_t index = GPOINTER_TO_SIZE(g_hash_table_lookup(answerer->cursors, answers));
    const Iec104Scene *scene = answerer->scene;
    /* From where this connection's own answers go on; another's stand in where it has none. */
    size_t own = index;
    while (scene && own < answers->len &&
           ((const Iec104Answer *)answers->pdata[own])->request->connection != scene->connection)
        own++;
    index = own < answers->len ? own : MIN(index, answers->len - 1);
    g_hash_table_insert(answerer->cursors, (void *)answers, GSIZE_TO_POINTER(index + 1));
    return answers->pdata[index];
}

static void recite(const Request *request, const Iec104Answer *answer, bool is_same_request)
{
    for (size_t i = 0; i < answer->lines->len; i++) {
        const Iec104Line *line = &g_array_index(answer->lines, Iec104Line, i);
        Iec104Asdu said;
        pt_iec104_parse_asdu(line->asdu, pt_iec104_sizes, &said);
        bool repeats_request =
            said.type_id == request->asdu.type_id && said.type->group != IEC104_FILE;
        if (repeats_request && (!is_same_request || said.type->cp56_offset >= 0)) {
            echo(request, said.cause | (said.is_negative ? IEC104_NEGATIVE : 0), line->delay_ns);
        } else if (is_same_request) {
            GByteArray *asdu = pt_iec104_revive(line);
            pt_iec104_set_originator(asdu, request->asdu.originator);
            request->answerer->say(request->answerer->data, asdu, line->delay_ns);
        }
    }
}

static bool answer_as_recorded(const Request *request, Iec104Likeness likeness)
{
    const GPtrArray *answers = pt_iec104_script_answers(request->answerer->script, &request->asdu,
                                                        request->station, likeness);
    if (answers)
        recite(request, next_answer(request->answerer, answers), likeness == IEC104_SAME_REQUEST);
    return answers != NULL;
}

static void say_values(const Request *request, GPtrArray *values, uint8_t cause)
{
    for (size_t i = 0; i < values->len; i++) {
        pt_iec104_set_cause(values->pdata[i], cause);
        pt_iec104_set_originator(values->pdata[i], request->asdu.originator);
        request->answerer->say(request->answerer->data, values->pdata[i], 0);
    }
}

static void answer_read(const Request *request)
{
    g_autoptr(GPtrArray) values = g_ptr_array_new();
    pt_iec104_image_read(request->answerer->script->image, request->station, request->asdu.address,
                         values);
    if (values->len == 0)
        refuse(request, IEC104_UNKNOWN_ADDRESS);
    say_values(request, values, IEC104_REQUEST);
}

/* The capture does not tell which points are in a group that it never asks for. */
static void answer_interrogation(const Request *request)
{
    bool counters = request->asdu.type_id == IEC104_C_CI_NA_1;
    uint8_t qualifier = request->asdu.elements.data[0];
    if (request->asdu.cause == IEC104_DEACTIVATION ||
        (counters ? (qualifier & COUNTER_GROUP_BITS) != ALL_COUNTERS
                  : qualifier != IEC104_INTERROGATED)) {
        refuse(request, request->asdu.cause + 1U);
        return;
    }
    g_autoptr(GPtrArray) values = g_ptr_array_new();
    if (!(qualifier & FREEZE_BITS))
        pt_iec104_image_list(request->answerer->script->image, request->station, counters, values);
    confirm(request);
    say_values(request, values, counters ? IEC104_COUNTED : IEC104_INTERROGATED);
    echo(request, IEC104_TERMINATION, 0);
}

static void improvise(const Request *request)
{
    const Iec104Script *script = request->answerer->script;
    const Iec104Asdu *asdu = &request->asdu;
    Iec104Group group = asdu->type->group;
    bool is_read = asdu->type_id == IEC104_C_RD_NA_1;
    if (group == IEC104_PRIVATE || group == IEC104_MONITOR || asdu->type_id == IEC104_M_EI_NA_1)
        refuse(request, IEC104_UNKNOWN_TYPE);
    else if (group != IEC104_FILE &&
             (!pt_iec104_is_request(asdu) || is_read != (asdu->cause == IEC104_REQUEST)))
        refuse(request, IEC104_UNKNOWN_CAUSE);
    else if (!pt_iec104_script_has_station(script, request->station))
        refuse(request, IEC104_UNKNOWN_STATION);
    else if (is_read)
        answer_read(request);
    else if (asdu->type_id == IEC104_C_IC_NA_1 || asdu->type_id == IEC104_C_CI_NA_1)
        answer_interrogation(request);
    else if (group == IEC104_SYSTEM ||
             pt_iec104_script_answers(script, asdu, request->station, IEC104_SAME_POINT))
        confirm(request);
    else
        refuse(request, IEC104_UNKNOWN_ADDRESS);
}

static void answer_broadcast(Request *request)
{
    const GArray *stations = request->answerer->script->stations;
    bool was_recorded = answer_as_recorded(request, IEC104_SAME_REQUEST);
    for (size_t i = 0; i < stations->len; i++) {
        request->station = g_array_index(stations, int32_t, i);
        was_recorded |= answer_as_recorded(request, IEC104_SAME_REQUEST);
    }
    for (size_t i = 0; !was_recorded && i < stations->len; i++) {
        request->station = g_array_index(stations, int32_t, i);
        improvise(request);
    }
}

void pt_iec104_answer(Iec104Answerer *answerer, PtBytes bytes)
{
    Request request = {.answerer = answerer, .bytes = bytes};
    if (!pt_iec104_parse_asdu(bytes, pt_iec104_sizes, &request.asdu) || request.asdu.count == 0 ||
        !pt_iec104_has_size(&request.asdu, bytes.size))
        return;
    request.station = request.asdu.station;
    if (pt_iec104_is_broadcast(request.station) && request.asdu.type->group == IEC104_SYSTEM)
        answer_broadcast(&request);
    else if (!answer_as_recorded(&request, IEC104_SAME_REQUEST) &&
             !answer_as_recorded(&request, IEC104_SAME_COMMAND))
        improvise(&request);
}
