/* A live relation's two alarm channels, each with its own sequence numbers. */
#include "replay/profinet/live.h"

enum { RTA_VERSION = 0x10, WINDOW_OF_ONE = 0x01, WANTS_ACK = 0x10 };
enum { FIRST_NUMBER = 0xffff, NO_NUMBER = 0xfffe, NUMBER_MASK = 0x7fff, MOST_QUEUED = 64 };

typedef struct Channel {
    PnLive *live;
    bool is_high;
    uint16_t sending, sent, expected, received;
    GQueue queue; /* of GByteArray; the first is on its way */
    unsigned tries;
    PtTimer *resend_timer;
    size_t next_alarm;
    bool awaits_alarm_ack;
    PtTimer *alarm_timer;
} Channel;

struct PnAlarms {
    Channel channels[2];
};

static uint16_t frame_id_of(const Channel *self)
{
    return self->is_high ? PN_FRAME_ALARM_HIGH : PN_FRAME_ALARM_LOW;
}

static void send_pdu(const Channel *self, uint8_t type, PtBytes body)
{
    PnLive *live = self->live;
    GByteArray *out = pt_pn_wire_begin(live->wire, pt_pn_live_peer(live),
                                       live->relation.alarm_tags[self->is_high], PN_ETHERTYPE);
    pt_add_be16(out, frame_id_of(self));
    pt_add_be16(out, live->relation.alarm_references[pt_other_role(live->role)]);
    pt_add_be16(out, live->relation.alarm_references[live->role]);
    pt_add_u8(out, RTA_VERSION | type);
    pt_add_u8(out, type == RTA_DATA ? WINDOW_OF_ONE | WANTS_ACK : WINDOW_OF_ONE);
    pt_add_be16(out, type == RTA_DATA ? self->sending : self->sent);
    pt_add_be16(out, self->received);
    pt_add_be16(out, (uint16_t)body.size);
    pt_add_bytes(out, body);
    pt_pn_wire_send(live->wire);
}

static void send_first(Channel *self)
{
    int64_t timeout_ns = MAX(self->live->relation.alarm_timeout_ns, 100 * PT_MILLISECOND);
    self->tries++;
    send_pdu(self, RTA_DATA, pt_built(g_queue_peek_head(&self->queue)));
    pt_timer_set(self->resend_timer, pt_now() + timeout_ns);
}

static void resend(void *data)
{
    Channel *self = data;
    if (self->tries > self->live->relation.alarm_retries)
        pt_pn_live_abort(self->live, PN_ABORT(PN_ABORT_ALARM_SEND));
    else
        send_first(self);
}

/* Returns the new body to fill in, before flush() sends it. */
static GByteArray *enqueue(Channel *self)
{
    g_queue_push_tail(&self->queue, g_byte_array_new());
    return g_queue_peek_tail(&self->queue);
}

static void flush(Channel *self)
{
    if (self->tries == 0 && self->queue.length > 0)
        send_first(self);
}

static void raise_alarm(void *data)
{
    Channel *self = data;
    const GPtrArray *alarms = self->live->session->alarms;
    for (; alarms && !self->awaits_alarm_ack && self->next_alarm < alarms->len;
         self->next_alarm++) {
        const PtRecord *alarm = alarms->pdata[self->next_alarm];
        Rta rta;
        pt_rta_parse(alarm->message, &rta);
        if (alarm->from != self->live->role || rta.frame_id != frame_id_of(self))
            continue;
        int64_t due = pt_pn_live_due(self->live, &alarm->at);
        if (due > pt_now()) {
            pt_timer_set(self->alarm_timer, due);
            return;
        }
        pt_add_bytes(enqueue(self), rta.body);
        self->awaits_alarm_ack = true;
        flush(self);
    }
}

static void add_alarm_ack(GByteArray *out, bool is_high, const PnAlarm *alarm)
{
    size_t start = pt_pn_begin_block(out, PN_BLOCK_RESPONSE |
                                              (is_high ? PN_BLOCK_ALARM_HIGH : PN_BLOCK_ALARM_LOW));
    pt_add_be16(out, alarm->type);
    pt_add_be32(out, alarm->api);
    pt_add_be16(out, alarm->slot);
    pt_add_be16(out, alarm->subslot);
    pt_add_be16(out, alarm->specifier);
    pt_add_be32(out, 0);
    pt_pn_end_block(out, start);
}

static void take_acknowledgement(Channel *self, uint16_t number)
{
    if (self->tries == 0 || number != self->sending)
        return;
    g_byte_array_unref(g_queue_pop_head(&self->queue));
    pt_timer_cancel(self->resend_timer);
    self->tries = 0;
    self->sent = self->sending;
    self->sending = (self->sending + 1) & NUMBER_MASK;
}

static void take_data(Channel *self, const Rta *rta)
{
    PnAlarm alarm;
    bool is_new = rta->sent == self->expected && self->queue.length < MOST_QUEUED;
    if (is_new) {
        self->received = self->expected;
        self->expected = (self->expected + 1) & NUMBER_MASK;
    }
    if (rta->sent == self->received)
        send_pdu(self, RTA_ACK, (PtBytes){0});
    if (!is_new || !pt_pn_parse_alarm(rta->body, &alarm))
        return;
    if (alarm.is_ack) {
        self->awaits_alarm_ack = false;
        if (self->live->is_ready)
            raise_alarm(self);
    } else {
        add_alarm_ack(enqueue(self), self->is_high, &alarm);
    }
}

bool pt_pn_alarms_input(PnAlarms *alarms, PtBytes frame)
{
    PnLive *live = alarms->channels[0].live;
    Rta rta;
    bool is_whole = pt_rta_parse(frame, &rta);
    Channel *channel = &alarms->channels[rta.frame_id == PN_FRAME_ALARM_HIGH];
    if (!is_whole || rta.frame_id != frame_id_of(channel) ||
        rta.destination != live->relation.alarm_references[live->role])
        return false;
    if (rta.type == RTA_ERROR) {
        live->aborted(live->owner, live, pt_other_role(live->role), pt_rta_status(&rta));
        return true;
    }
    take_acknowledgement(channel, rta.acknowledged);
    if (rta.type == RTA_DATA)
        take_data(channel, &rta);
    flush(channel);
    return true;
}

void pt_pn_alarms_send_error(PnAlarms *alarms, uint32_t status)
{
    status = GUINT32_TO_BE(status);
    send_pdu(&alarms->channels[0], RTA_ERROR, (PtBytes){(const uint8_t *)&status, sizeof status});
}

void pt_pn_alarms_start(PnAlarms *alarms)
{
    for (size_t i = 0; i < G_N_ELEMENTS(alarms->channels); i++)
        pt_timer_set(alarms->channels[i].alarm_timer, pt_now());
}

PnAlarms *pt_pn_alarms_new(PnLive *live)
{
    PnAlarms *alarms = g_new(PnAlarms, 1);
    for (size_t i = 0; i < G_N_ELEMENTS(alarms->channels); i++) {
        Channel *channel = &alarms->channels[i];
        *channel = (Channel){
            .live = live,
            .is_high = i,
            .sending = FIRST_NUMBER,
            .sent = NO_NUMBER,
            .expected = FIRST_NUMBER,
            .received = NO_NUMBER,
            .resend_timer = pt_timer_new(live->wire->part, resend, channel),
            .alarm_timer = pt_timer_new(live->wire->part, raise_alarm, channel),
        };
    }
    return alarms;
}

void pt_pn_alarms_free(PnAlarms *alarms)
{
    for (size_t i = 0; i < G_N_ELEMENTS(alarms->channels); i++) {
        Channel *channel = &alarms->channels[i];
        g_queue_clear_full(&channel->queue, (GDestroyNotify)g_byte_array_unref);
        pt_timer_free(channel->resend_timer);
        pt_timer_free(channel->alarm_timer);
    }
    g_free(alarms);
}
