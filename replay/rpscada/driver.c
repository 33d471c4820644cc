/* Plays RPSCADA's discovery. The tag traffic that follows is the EtherNet/IP driver's. */
#include "dissect/rpscada/rpscada.h"
#include "replay/common/answers.h"
#include "replay/common/hosts.h"
#include "replay/common/outbox.h"

#include <plctrace/text.h>

#define RETRY_INTERVAL (5 * PT_MILLISECOND)

/* A port from the user is that of the station's tags, if it has any. */
static uint16_t station_port(const PtPart *part)
{
    return part->device->address.port ? RPSCADA_STATION_PORT
                                      : pt_part_port(part, RPSCADA_STATION_PORT);
}

/* The master */

typedef struct Master {
    PtPart *part;
    PtAddress station;
    GPtrArray *discoveries;
    size_t next;
    PtTimer *timer;
    PtLink *link;     /* while an answer is awaited */
    int64_t deadline; /* for getting the master's port */
} Master;

/* Of all devices, since only one of those that are mapped to one host can be asked there. */
static GSList *masters;

static void go_on(Master *master)
{
    g_clear_pointer(&master->link, pt_link_close);
    master->deadline = 0;
    if (master->next == master->discoveries->len) {
        pt_timer_cancel(master->timer);
        pt_part_done(master->part);
        return;
    }
    const PtRecord *record = master->discoveries->pdata[master->next];
    pt_timer_set(master->timer, pt_part_due(master->part, &record->at));
}

static void on_answer(void *master, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    (void)link, (void)bytes, (void)from;
    go_on(master);
}

/* All stations answer to one port, so the masters for several devices take turns at it. */
static void discover(void *data)
{
    static const PtLinkHandler handler = {.received = on_answer};
    Master *master = data;
    PtPart *part = master->part;
    if (master->link) {
        go_on(master);
        return;
    }
    g_autoptr(GError) error = NULL;
    PtAddress own = pt_own_address_towards(&master->station);
    own.port = RPSCADA_MASTER_PORT;
    if (!master->deadline)
        master->deadline = pt_now() + part->timeout_ns * (g_slist_length(masters) - 1) + PT_SECOND;
    if (own.family == PT_NO_ADDRESS) {
        pt_part_fail(part, "there is no route to %s", part->endpoint->text);
    } else if ((master->link = pt_link_udp(part, &own, &handler, master, &error))) {
        pt_link_send_to(master->link, &master->station, pt_text(RPSCADA_DISCOVERY));
        pt_timer_set(master->timer, pt_now() + part->timeout_ns);
        master->next++;
    } else if (pt_now() < master->deadline) {
        pt_timer_set(master->timer, pt_now() + RETRY_INTERVAL);
    } else {
        pt_part_fail(part, "stations answer to the master's port: %s", error->message);
    }
}

static bool is_taken(const PtAddress *station)
{
    for (const GSList *each = masters; each; each = each->next) {
        if (pt_address_equal(&((const Master *)each->data)->station, station))
            return true;
    }
    return false;
}

static void *plan(PtPart *part, GError **error)
{
    if (!pt_check_ip_endpoint(part, "RPSCADA", error))
        return NULL;
    Master *master = g_new(Master, 1);
    *master = (Master){.part = part,
                       .station = pt_part_address(part, station_port(part)),
                       .discoveries = g_ptr_array_new(),
                       .timer = pt_timer_new(part, discover, master)};
    for (size_t i = 0; i < part->record_count; i++) {
        const PtRecord *record = part->records[i];
        if (!pt_rpscada_is_discovery(record->message))
            pt_part_omit(part, record, NULL);
        else if (is_taken(&master->station))
            pt_part_omit(part, record, "one host answers discovery for only one station");
        else
            g_ptr_array_add(master->discoveries, (void *)record);
    }
    masters = g_slist_prepend(masters, master);
    return master;
}

static void play(void *data)
{
    Master *master = data;
    master->next = 0;
    go_on(master);
}

static void stop(void *data)
{
    Master *master = data;
    master->next = master->discoveries->len;
    go_on(master);
}

static void free_master(void *data)
{
    Master *master = data;
    masters = g_slist_remove(masters, master);
    g_ptr_array_unref(master->discoveries);
    pt_timer_free(master->timer);
    g_free(master);
}

/* The station */

typedef struct Station {
    PtPart *part;
    PtAnswers *answers;
    PtLink *link; /* to answer from */
    PtOutbox *outbox;
} Station;

static void on_discovery(void *data, PtLink *link, PtBytes bytes, const PtAddress *from)
{
    Station *station = data;
    (void)link;
    if (!pt_rpscada_is_discovery(bytes) || pt_outbox_is_full(station->outbox))
        return;
    const PtRecord *record = pt_answers_next(station->answers, pt_text(RPSCADA_DISCOVERY));
    if (!record)
        return;
    PtAddress master = *from;
    master.port = RPSCADA_MASTER_PORT;
    pt_outbox_post(station->outbox, station->link, &master, record->reply,
                   pt_part_scaled(station->part, record->latency_ns));
}

static void free_station(void *data)
{
    Station *station = data;
    pt_outbox_free(station->outbox);
    pt_answers_free(station->answers);
    g_free(station);
}

static bool open_links(Station *station, GError **error)
{
    static const PtLinkHandler handler = {.received = on_discovery};
    PtPart *part = station->part;
    PtAddress any_port = pt_part_address(part, 0);
    PtLinkSpec spec = {
        .transport = PT_UDP, .port = station_port(part), .handler = &handler, .data = station};
    g_autoptr(GError) busy = NULL;
    if (!(station->link = pt_link_udp(part, &any_port, &handler, station, error)))
        return false;
    if (pt_link_listen(part, &spec, &busy))
        return true;
    if (!part->device->address.port)
        return pt_fail(error, "%s", busy->message);
    pt_part_say(part, "note: %s serves its tags, but does not answer discovery: %s",
                part->device->name, busy->message);
    return true;
}

static void *serve(PtPart *part, GError **error)
{
    if (!pt_check_ip_endpoint(part, "RPSCADA", error))
        return NULL;
    Station *station = g_new(Station, 1);
    *station =
        (Station){.part = part, .answers = pt_answers_new(part), .outbox = pt_outbox_new(part)};
    for (size_t i = 0; i < part->record_count; i++) {
        RpscadaAnswer answer;
        if (pt_rpscada_parse_answer(part->records[i]->reply, &answer))
            pt_answers_add(station->answers, pt_text(RPSCADA_DISCOVERY), part->records[i]);
    }
    if (!open_links(station, error))
        g_clear_pointer(&station, free_station);
    return station;
}

const PtDriver pt_rpscada_driver = {
    .protos = {"rpscada"},
    .plan = plan,
    .play = play,
    .stop = stop,
    .free_player = free_master,
    .serve = serve,
    .free_server = free_station,
};
