#include "replay/iec104/station.h"

#include <plctrace/text.h>

typedef enum Transfer { STOPPED, STARTED, STOPPING } Transfer;

struct Iec104Station {
    PtLink *link;
    const Iec104Listener *listener;
    void *data;
    bool is_server;
    Transfer transfer;

    uint16_t next_to_send, next_to_receive;
    GArray *sent_at;    /* of each I-frame that is not acknowledged, the oldest first */
    int unacknowledged; /* of the peer's I-frames */
    uint8_t act;        /* our latest U-frame, until it is confirmed */

    PtTimer *timer;
    int64_t confirm_by, acknowledge_by, test_at;
};

static int64_t t1_deadline(const Iec104Station *station)
{
    if (station->sent_at->len == 0)
        return station->confirm_by;
    return MIN(station->confirm_by,
               g_array_index(station->sent_at, int64_t, 0) + pt_iec104_parameters.t1_ns);
}

static void set_timer(Iec104Station *station)
{
    int64_t test_at = station->act ? PT_NEVER : station->test_at;
    pt_timer_set(station->timer, MIN(t1_deadline(station), MIN(station->acknowledge_by, test_at)));
}

static void transmit(Iec104Station *station, uint16_t first, uint16_t second, PtBytes asdu)
{
    g_autoptr(GByteArray) message = g_byte_array_new();
    pt_add_u8(message, IEC104_START);
    pt_add_u8(message, (uint8_t)(IEC104_APCI_SIZE - IEC104_UNCOUNTED_SIZE + asdu.size));
    pt_add_le16(message, first);
    pt_add_le16(message, second);
    pt_add_bytes(message, asdu);
    pt_link_send(station->link, pt_built(message));
}

/* The second control word of an I- or S-frame, which acknowledges all that has come. */
static uint16_t acknowledge_all(Iec104Station *station)
{
    station->unacknowledged = 0;
    station->acknowledge_by = PT_NEVER;
    return (uint16_t)(station->next_to_receive << 1);
}

static void send_s_frame(Iec104Station *station)
{
    if (station->unacknowledged > 0)
        transmit(station, 1, acknowledge_all(station), (PtBytes){0});
}

static void send_function(Iec104Station *station, uint8_t function)
{
    transmit(station, function, 0, (PtBytes){0});
}

void pt_iec104_station_send(Iec104Station *station, PtBytes asdu)
{
    int64_t now = pt_now();
    transmit(station, (uint16_t)(station->next_to_send << 1), acknowledge_all(station), asdu);
    station->next_to_send = (station->next_to_send + 1) & IEC104_SEQUENCE_MASK;
    g_array_append_val(station->sent_at, now);
    set_timer(station);
}

void pt_iec104_station_ask(Iec104Station *station, Iec104Function act)
{
    if (act == IEC104_STOPDT_ACT) {
        send_s_frame(station);
        station->transfer = STOPPING;
    }
    send_function(station, (uint8_t)act);
    station->act = (uint8_t)act;
    station->confirm_by = pt_now() + pt_iec104_parameters.t1_ns;
    set_timer(station);
}

static void break_off(Iec104Station *station, const char *format, ...) G_GNUC_PRINTF(2, 3);

static void break_off(Iec104Station *station, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *deed = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *why =
        g_strdup_printf("%s %s", PT_ADDRESS_TEXT(pt_link_peer(station->link)), deed);
    station->listener->broke(station->data, why);
}

static void on_timer(void *data)
{
    Iec104Station *station = data;
    int64_t now = pt_now();
    const char *t1 = PT_DURATION_TEXT(pt_iec104_parameters.t1_ns);
    if (now >= station->confirm_by) {
        break_off(station, "did not confirm %s within t1, %s",
                  pt_iec104_function_name(station->act), t1);
    } else if (now >= t1_deadline(station)) {
        break_off(station, "did not acknowledge an I-frame within t1, %s", t1);
    } else {
        if (now >= station->acknowledge_by)
            send_s_frame(station);
        if (now >= station->test_at && !station->act)
            pt_iec104_station_ask(station, IEC104_TESTFR_ACT);
        set_timer(station);
    }
}

static void take_function(Iec104Station *station, uint8_t function)
{
    if (station->act && function == pt_iec104_con_of(station->act)) {
        if (station->act != IEC104_TESTFR_ACT)
            station->transfer = station->act == IEC104_STARTDT_ACT ? STARTED : STOPPED;
        station->act = 0;
        station->confirm_by = PT_NEVER;
    } else if (function == IEC104_TESTFR_ACT) {
        send_function(station, IEC104_TESTFR_CON);
    } else if (station->is_server && function == IEC104_STARTDT_ACT) {
        station->transfer = STARTED;
        send_function(station, IEC104_STARTDT_CON);
    } else if (station->is_server && function == IEC104_STOPDT_ACT) {
        station->transfer = STOPPING;
    }
}

/* Returns false after breaking off. */
static bool take_numbers(Iec104Station *station, const Iec104Apci *apci)
{
    unsigned left = pt_iec104_distance(apci->receive, station->next_to_send);
    if (left > station->sent_at->len) {
        break_off(station, "acknowledged up to I-frame %u, but the next to be sent is %u",
                  apci->receive, station->next_to_send);
        return false;
    }
    if (left < station->sent_at->len)
        g_array_remove_range(station->sent_at, 0, station->sent_at->len - left);
    if (apci->format != IEC104_I)
        return true;
    if (apci->send != station->next_to_receive) {
        break_off(station, "sent I-frame %u where %u was due", apci->send,
                  station->next_to_receive);
        return false;
    }
    if (station->is_server && station->transfer != STARTED) {
        break_off(station, "sent an I-frame without STARTDT");
        return false;
    }
    station->next_to_receive = (station->next_to_receive + 1) & IEC104_SEQUENCE_MASK;
    if (station->unacknowledged++ == 0)
        station->acknowledge_by = pt_now() + pt_iec104_parameters.t2_ns;
    return true;
}

void pt_iec104_station_receive(Iec104Station *station, PtBytes message)
{
    Iec104Apci apci;
    if (!pt_iec104_parse_apci(message, &apci)) {
        break_off(station, "sent a control field that is no I-, S- or U-frame");
        return;
    }
    if (apci.format == IEC104_U)
        take_function(station, apci.function);
    else if (!take_numbers(station, &apci))
        return;

    if (station->unacknowledged >= pt_iec104_parameters.w || station->transfer == STOPPING)
        send_s_frame(station);
    if (station->is_server && station->transfer == STOPPING && station->sent_at->len == 0) {
        station->transfer = STOPPED;
        send_function(station, IEC104_STOPDT_CON);
    }
    station->test_at = pt_now() + pt_iec104_parameters.t3_ns;
    set_timer(station);
    station->listener->heard(station->data, apci.asdu);
}

ptrdiff_t pt_iec104_station_measure(void *data, PtBytes bytes)
{
    (void)data;
    return pt_iec104_measure(bytes);
}

bool pt_iec104_station_is_started(const Iec104Station *station)
{
    return station->transfer == STARTED;
}

bool pt_iec104_station_is_asking(const Iec104Station *station)
{
    return station->act != 0;
}

bool pt_iec104_station_can_send(const Iec104Station *station)
{
    return station->transfer == STARTED && station->sent_at->len < (guint)pt_iec104_parameters.k;
}

Iec104Station *pt_iec104_station_new(PtPart *part, PtLink *link, const Iec104Listener *listener,
                                     void *data)
{
    Iec104Station *station = g_new(Iec104Station, 1);
    *station = (Iec104Station){
        .link = link,
        .listener = listener,
        .data = data,
        .is_server = part->is_server,
        .sent_at = g_array_new(false, false, sizeof(int64_t)),
        .timer = pt_timer_new(part, on_timer, station),
        .confirm_by = PT_NEVER,
        .acknowledge_by = PT_NEVER,
        .test_at = pt_now() + pt_iec104_parameters.t3_ns,
    };
    set_timer(station);
    return station;
}

void pt_iec104_station_free(Iec104Station *station)
{
    pt_timer_free(station->timer);
    g_array_unref(station->sent_at);
    g_free(station);
}
