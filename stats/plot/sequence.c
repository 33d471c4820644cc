/* The earliest messages, in the order of their frames, for a ladder diagram. */
#include "dissect/summary.h"
#include "stats/plot/ladder.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { MOST_MESSAGES = 24, LONGEST_SUMMARY = 120, MESSAGE_COST = 16 };

/* The one series of the plot. */
typedef struct Ladder {
    PtSeries series;
    GArray *messages; /* the earliest, by frame */
} Ladder;

static void clear_message(void *message)
{
    g_free(((PtRung *)message)->text);
}

static void clear_ladder(PtSeries *series)
{
    g_clear_pointer(&((Ladder *)series)->messages, g_array_unref);
}

static GArray *messages_of(PtPlot *plot)
{
    const GPtrArray *all = pt_series_all(plot->series);
    Ladder *ladder = all->len ? all->pdata[0] : pt_series_add(plot->series, &(PtSeriesKey){0}, 0);
    if (!ladder->messages) {
        ladder->messages = g_array_new(false, false, sizeof(PtRung));
        g_array_set_clear_func(ladder->messages, clear_message);
    }
    return ladder->messages;
}

static size_t most_messages(const PtPlot *plot)
{
    if (plot->options.most)
        return plot->options.most;
    return plot->options.is_for_csv ? SIZE_MAX : MOST_MESSAGES;
}

static bool has_room_at(PtPlot *plot, const PtStamp *at)
{
    const GArray *messages = messages_of(plot);
    return messages->len < most_messages(plot) ||
           at->frame < pt_rung_at(messages, messages->len - 1)->at.frame;
}

static void add_message(PtPlot *plot, PtRung message, const char *text)
{
    GArray *messages = messages_of(plot);
    plot->candidates++;
    if (!has_room_at(plot, &message.at) || !pt_plot_admit(plot, MESSAGE_COST))
        return;
    guint index = messages->len;
    while (index > 0 && pt_rung_at(messages, index - 1)->at.frame > message.at.frame)
        index--;
    message.text = g_strdup(text);
    g_array_insert_val(messages, index, message);
    if (messages->len > most_messages(plot))
        g_array_set_size(messages, messages->len - 1);
}

static PtRung message_between(PtPlot *plot, const PtAddress *client, const PtDevice *device,
                              PtRole from, PtStamp at)
{
    PtAddress host = pt_host_of(client);
    char name[PT_ADDRESS_TEXT_SIZE];
    bool is_loopback = strcmp(pt_address_format(&host, name), device->name) == 0;
    const char *ends[] = {[PT_CLIENT] =
                              pt_series_keep_text(plot->series, is_loopback ? "client" : name),
                          [PT_SERVER] = pt_series_keep_text(plot->series, device->name)};
    return (PtRung){at, ends[from], ends[pt_other_role(from)], PT_PEN_INK, NULL, PT_NO_TIME};
}

/* Sums up the points of the request, or those of the reply. Returns whether there are any. */
static bool put_points(GString *out, const PtDescription *description, bool of_reply)
{
    g_autofree PtPoint *points = g_new(PtPoint, description->point_count);
    PtDescription part = {.points = points};
    for (size_t i = 0; i < description->point_count; i++) {
        if (description->points[i].in_reply == of_reply)
            points[part.point_count++] = description->points[i];
    }
    pt_put_summary(out, &part, LONGEST_SUMMARY);
    return part.point_count > 0;
}

static void put_first_message(GString *out, const PtRecord *record,
                              const PtDescription *description)
{
    g_string_append(out, record->op);
    if (record->status != PT_OK && (record->status != PT_ERROR || !record->reply_at.frame))
        g_string_append_printf(
            out, " (%s)", record->error_name ? record->error_name : pt_status_name(record->status));
    g_string_append(out, "  ");
    if (record->kind != PT_EXCHANGE || record->status == PT_ORPHAN)
        pt_put_summary(out, description, LONGEST_SUMMARY);
    else if (!put_points(out, description, false) && description->subject)
        pt_put_printable(out, pt_text(description->subject));
    g_string_truncate(out, strlen(g_strchomp(out->str)));
}

static bool describes(PtPlot *plot, const PtRecord *record)
{
    return has_room_at(plot, &record->at);
}

static void take_record(PtPlot *plot, const PtRecord *record, const PtDescription *description)
{
    if (!description) {
        plot->candidates += record->reply_at.frame ? 2 : 1;
        return;
    }
    g_autoptr(GString) text = g_string_new(NULL);
    PtRung first = message_between(plot, &record->client, record->device, record->from, record->at);
    PtRung reply = {record->reply_at, first.to, first.from, PT_PEN_REPLY, NULL, record->latency_ns};
    if (record->status != PT_OK && !record->reply_at.frame)
        first.pen = PT_PEN_ERROR;
    put_first_message(text, record, description);
    add_message(plot, first, text->str);
    if (!record->reply_at.frame)
        return;
    g_string_truncate(text, 0);
    if (record->status != PT_OK)
        reply.pen = PT_PEN_ERROR;
    if (record->error_name)
        g_string_printf(text, "error: %s", record->error_name);
    else if (pt_find_field(description, "identity"))
        pt_put_summary(text, description, LONGEST_SUMMARY);
    else if (!put_points(text, description, true))
        g_string_assign(text, pt_status_name(record->status));
    add_message(plot, reply, text->str);
}

static void take_notice(PtPlot *plot, const PtNotice *notice)
{
    static const PtName events[] = {{PT_CONNECTION_ENDED, "TCP connection closed"},
                                    {PT_CONNECTION_REFUSED, "TCP connection refused"},
                                    {PT_CONNECTION_RESET, "TCP reset"},
                                    {PT_RETRANSMISSION, "TCP retransmission"},
                                    {0}};
    const char *text = pt_name_of(events, notice->kind, NULL);
    bool is_end = notice->kind == PT_CONNECTION_ENDED;
    if (!text || (is_end && notice->duration_ns == PT_NO_TIME))
        return;
    if (!has_room_at(plot, &notice->at)) {
        plot->candidates++;
        return;
    }
    PtRung message = message_between(plot, &notice->client, notice->device,
                                     is_end ? PT_CLIENT : notice->from, notice->at);
    message.pen = is_end ? PT_PEN_FAINT : PT_PEN_ERROR;
    message.duration_ns = is_end ? notice->duration_ns : PT_NO_TIME;
    add_message(plot, message, text);
}

static bool prepare(PtPlot *plot, GError **error)
{
    GArray *messages = messages_of(plot);
    if (messages->len == 0)
        return pt_fail(error, "there are no records");
    if (!plot->options.is_for_csv)
        pt_ladder_trim(messages);
    if (plot->candidates > messages->len) {
        plot->omission =
            g_strdup_printf("first %u of %" PRIu64 " messages", messages->len, plot->candidates);
        pt_plot_warn(plot,
                     "only the %s are drawn; choose with --frames or --device, or raise --max",
                     plot->omission);
    }
    return true;
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    pt_ladder_draw(plot, figure, messages_of(plot));
}

static void put_csv(PtPlot *plot, GString *out)
{
    const GArray *messages = messages_of(plot);
    const char *unit = plot->options.unit->name;
    g_string_append_printf(out, "frame,time_%s,from,to,message,duration_%s\n", unit, unit);
    for (size_t i = 0; i < messages->len; i++) {
        const PtRung *message = pt_rung_at(messages, i);
        g_string_append_printf(out, "%" PRIu64 ",", message->at.frame);
        pt_put_real(out, pt_rung_time(plot, messages, i), PT_F64);
        g_string_append_printf(out, ",%s,%s,", message->from, message->to);
        pt_put_csv(out, pt_text(message->text));
        g_string_append_c(out, ',');
        if (message->duration_ns != PT_NO_TIME)
            pt_put_real(out, pt_plot_duration(plot, message->duration_ns), PT_F64);
        g_string_append_c(out, '\n');
    }
}

const PtPlotKind pt_sequence_plot = {
    .name = "sequence",
    .series_size = sizeof(Ladder),
    .clear_series = clear_ladder,
    .describes = describes,
    .record = take_record,
    .notice = take_notice,
    .prepare = prepare,
    .draw = draw,
    .put_csv = put_csv,
};
