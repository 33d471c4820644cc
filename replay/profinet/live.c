#include "replay/profinet/live.h"

static PtBytes view(GBytes *bytes)
{
    return (PtBytes){g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes)};
}

static void set_clock(PnLive *live, const PtRecord *exchange)
{
    live->live_ns = pt_now();
    live->recorded_ns = (exchange->reply_at.frame ? exchange->reply_at : exchange->at).steady_ns;
}

PnLive *pt_pn_live_new(PnWire *wire, const PnSession *session, PtBytes request, PtBytes response,
                       PnAborted *aborted, void *owner)
{
    PnLive *live = g_new0(PnLive, 1);
    live->wire = wire;
    live->role = wire->part->is_server ? PT_SERVER : PT_CLIENT;
    live->session = session;
    live->request = g_bytes_new(request.data, request.size);
    live->response = g_bytes_new(response.data, response.size);
    live->aborted = aborted;
    live->owner = owner;
    pt_pn_parse_relation(view(live->request), view(live->response), &live->relation);
    if (session->connect)
        set_clock(live, session->connect);
    if (!wire->link)
        return live;
    for (size_t i = 0; i < live->relation.iocr_count; i++) {
        const PnIocr *iocr = &live->relation.iocrs[i];
        if (iocr->type <= PN_OUTPUT_CR && pt_pn_interval(iocr) > 0)
            live->cycles[i] = pt_pn_cycle_new(live, iocr);
    }
    if (live->relation.has_alarms)
        live->alarms = pt_pn_alarms_new(live);
    return live;
}

void pt_pn_live_halt(PnLive *live)
{
    for (size_t i = 0; i < live->relation.iocr_count; i++)
        g_clear_pointer(&live->cycles[i], pt_pn_cycle_free);
}

void pt_pn_live_free(PnLive *live)
{
    pt_pn_live_halt(live);
    g_clear_pointer(&live->alarms, pt_pn_alarms_free);
    g_bytes_unref(live->request);
    g_bytes_unref(live->response);
    g_free(live);
}

void pt_pn_live_ready(PnLive *live)
{
    if (live->is_ready)
        return;
    live->is_ready = true;
    if (live->session->ready)
        set_clock(live, live->session->ready);
    if (live->alarms)
        pt_pn_alarms_start(live->alarms);
}

int64_t pt_pn_live_due(const PnLive *live, const PtStamp *at)
{
    int64_t later_ns = at->steady_ns - live->recorded_ns;
    return live->live_ns + MAX(later_ns, pt_part_scaled(live->wire->part, later_ns));
}

bool pt_pn_live_input(PnLive *live, const PnFrame *frame)
{
    if (!pt_address_equal(&frame->source, pt_pn_live_peer(live)))
        return false;
    for (size_t i = 0; i < live->relation.iocr_count; i++) {
        if (live->cycles[i] && pt_pn_cycle_input(live->cycles[i], frame->payload))
            return true;
    }
    return live->alarms && pt_pn_alarms_input(live->alarms, frame->payload);
}

void pt_pn_live_abort(PnLive *live, uint32_t status)
{
    if (live->alarms)
        pt_pn_alarms_send_error(live->alarms, status);
    live->aborted(live->owner, live, live->role, status);
}

bool pt_pn_live_has_played(const PnLive *live, PtRole provider)
{
    for (size_t i = 0; i < live->relation.iocr_count; i++) {
        if (live->cycles[i] && pt_pn_provider(&live->relation.iocrs[i]) == provider &&
            !pt_pn_cycle_has_played(live->cycles[i]))
            return false;
    }
    return true;
}
