/* Recognises IEC 104, tells its roles from what is said, and finds its messages in a stream. */
#include "dissect/iec104/iec104.h"

ptrdiff_t pt_iec104_measure(PtBytes bytes)
{
    if (bytes.size > 0 && bytes.data[0] != IEC104_START)
        return PT_NO_MESSAGE;
    if (bytes.size < IEC104_UNCOUNTED_SIZE)
        return PT_NEED_MORE;
    ptrdiff_t size = IEC104_UNCOUNTED_SIZE + bytes.data[1];
    return size < IEC104_APCI_SIZE ? PT_NO_MESSAGE : size;
}

static PtVerdict sender_of_function(uint8_t function)
{
    if (function == IEC104_TESTFR_ACT || function == IEC104_TESTFR_CON)
        return PT_FROM_EITHER;
    return pt_iec104_is_act(function) ? PT_FROM_CLIENT : PT_FROM_SERVER;
}

static PtVerdict sender_of_asdu(const Iec104Asdu *asdu)
{
    if (asdu->cause == IEC104_FILE_TRANSFER ||
        (asdu->type->group == IEC104_FILE && asdu->cause == IEC104_REQUEST))
        return PT_FROM_EITHER;
    return pt_iec104_is_request(asdu) ? PT_FROM_CLIENT : PT_FROM_SERVER;
}

/* A private type, or a length that only other field sizes explain, is no more than plausible. */
static PtVerdict judge_data(const Iec104Apci *apci, bool on_own_port)
{
    Iec104Asdu asdu;
    bool is_whole = apci->asdu.size == apci->asdu_size;
    if (!is_whole && apci->asdu.size <= IEC104_CAUSE_OFFSET)
        return PT_TOO_SHORT;
    pt_iec104_parse_asdu(apci->asdu, pt_iec104_sizes, &asdu);
    if (!pt_iec104_cause_name(asdu.cause) || asdu.count == 0)
        return PT_NOT_MINE;
    bool is_standard = asdu.type->group != IEC104_PRIVATE;
    if (is_standard && pt_iec104_has_size(&asdu, apci->asdu_size))
        return is_whole || on_own_port ? sender_of_asdu(&asdu) : PT_TOO_SHORT;
    /* Waiting for what may be chance bytes would hold up the real messages behind them. */
    if (!is_standard && (asdu.type_id == 0 || !is_whole))
        return PT_NOT_MINE;
    if (!pt_iec104_fits_any_sizes(apci))
        return asdu.type_id == IEC104_F_SG_NA_1 && !is_whole ? PT_TOO_SHORT : PT_NOT_MINE;
    if (!is_whole)
        return PT_TOO_SHORT;
    if (!on_own_port)
        return is_standard ? PT_PLAUSIBLE : PT_NOT_MINE;
    return is_standard ? sender_of_asdu(&asdu) : PT_PLAUSIBLE;
}

static PtVerdict judge(PtBytes bytes, bool on_own_port)
{
    if (pt_iec104_measure(bytes) == PT_NO_MESSAGE)
        return PT_NOT_MINE;
    if (bytes.size < IEC104_APCI_SIZE)
        return PT_TOO_SHORT;
    Iec104Apci apci;
    bool has_reserved_bit = bytes.data[4] & 1;
    if (!pt_iec104_parse_apci(bytes, &apci) || has_reserved_bit)
        return PT_NOT_MINE;
    if (apci.format == IEC104_U)
        return sender_of_function(apci.function);
    if (apci.format == IEC104_S)
        return apci.send == 0 ? PT_FROM_EITHER : PT_NOT_MINE;
    return judge_data(&apci, on_own_port);
}

static PtBytes after_first(PtBytes bytes)
{
    PtCursor in = pt_cursor(bytes);
    pt_skip(&in, (size_t)pt_iec104_measure(bytes));
    return pt_rest(&in);
}

static PtVerdict probe(const PtProbe *probe)
{
    PtVerdict best = judge(probe->bytes, probe->on_own_port);
    if (best == PT_NOT_MINE && probe->on_own_port &&
        pt_iec104_measure(probe->bytes) == (ptrdiff_t)probe->bytes.size)
        return PT_PLAUSIBLE;
    if (best <= PT_TOO_SHORT)
        return best;
    for (PtBytes rest = after_first(probe->bytes); rest.size > 0; rest = after_first(rest)) {
        if (pt_iec104_measure(rest) == PT_NO_MESSAGE)
            return probe->on_own_port ? best : PT_NOT_MINE;
        PtVerdict next = judge(rest, probe->on_own_port);
        if (best >= PT_FROM_CLIENT || next <= PT_TOO_SHORT)
            break;
        best = MAX(best, next);
    }
    return best;
}

static ptrdiff_t measure(PtFlow *flow, PtRole from, PtBytes bytes, bool hunting)
{
    (void)flow;
    (void)from;
    if (G_LIKELY(!hunting))
        return pt_iec104_measure(bytes);
    PtVerdict verdict = judge(bytes, true);
    if (verdict <= PT_TOO_SHORT)
        return verdict == PT_TOO_SHORT ? PT_NEED_MORE : PT_NO_MESSAGE;
    if (verdict == PT_PLAUSIBLE && judge(after_first(bytes), true) == PT_NOT_MINE)
        return PT_NO_MESSAGE;
    return pt_iec104_measure(bytes);
}

static void gap(PtFlow *flow, PtRole from)
{
    (void)from;
    ((Iec104Flow *)pt_flow_state(flow))->after_gap = true;
}

static void flow_end(PtFlow *flow)
{
    Iec104Flow *state = pt_flow_state(flow);
    pt_iec104_hint_sizes(pt_flow_run(flow), &state->sizes);
    g_clear_pointer(&state->activations, g_hash_table_unref);
}

const PtProtocol pt_iec104 = {
    .name = "iec104",
    .proto = "iec104",
    .title = "IEC 60870-5-104",
    .transports = PT_TCP,
    .ports = {IEC104_PORT},
    .state_size = sizeof(Iec104Flow),
    .options = pt_iec104_size_options,
    .probe = probe,
    .measure = measure,
    .message = pt_iec104_message,
    .gap = gap,
    .flow_end = flow_end,
    .describe = pt_iec104_describe,
};
