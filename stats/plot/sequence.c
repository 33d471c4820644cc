/* A ladder diagram: a lifeline for each host, and a row for each message. */
#include "dissect/summary.h"
#include "stats/plot/kinds.h"

#include <inttypes.h>
#include <plctrace/text.h>

enum { MOST_MESSAGES = 24, MOST_HOSTS = 6, LONGEST_SUMMARY = 120, MESSAGE_COST = 16 };

typedef struct Message {
    PtStamp at;
    const char *from, *to;
    size_t pen;
    char *text;
    int64_t duration_ns; /* since the request or the SYN, or PT_NO_TIME */
} Message;

/* The one series of the plot. */
typedef struct Ladder {
    PtSeries series;
    GArray *messages; /* the earliest, by frame */
} Ladder;

typedef struct Lifelines {
    const char *hosts[MOST_HOSTS];
    size_t latest[MOST_HOSTS]; /* the last piece of each, among the arrows */
    size_t count;
    double first_x, spacing;
} Lifelines;

static void clear_message(void *message)
{
    g_free(((Message *)message)->text);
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
        ladder->messages = g_array_new(false, false, sizeof(Message));
        g_array_set_clear_func(ladder->messages, clear_message);
    }
    return ladder->messages;
}

static Message *message_at(const GArray *messages, size_t index)
{
    return &g_array_index(messages, Message, index);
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
           at->frame < message_at(messages, messages->len - 1)->at.frame;
}

static void add_message(PtPlot *plot, Message message, const char *text)
{
    GArray *messages = messages_of(plot);
    plot->candidates++;
    if (!has_room_at(plot, &message.at) || !pt_plot_admit(plot, MESSAGE_COST))
        return;
    guint index = messages->len;
    while (index > 0 && message_at(messages, index - 1)->at.frame > message.at.frame)
        index--;
    message.text = g_strdup(text);
    g_array_insert_val(messages, index, message);
    if (messages->len > most_messages(plot))
        g_array_set_size(messages, messages->len - 1);
}

static Message message_between(PtPlot *plot, const PtAddress *client, const PtDevice *device,
                               PtRole from, PtStamp at)
{
    PtAddress host = pt_host_of(client);
    char name[PT_ADDRESS_TEXT_SIZE];
    bool is_loopback = strcmp(pt_address_format(&host, name), device->name) == 0;
    const char *ends[] = {[PT_CLIENT] =
                              pt_series_keep_text(plot->series, is_loopback ? "client" : name),
                          [PT_SERVER] = pt_series_keep_text(plot->series, device->name)};
    return (Message){at, ends[from], ends[pt_other_role(from)], PT_PEN_INK, NULL, PT_NO_TIME};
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
    Message first =
        message_between(plot, &record->client, record->device, record->from, record->at);
    Message reply = {record->reply_at, first.to, first.from,
                     PT_PEN_REPLY,     NULL,     record->latency_ns};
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
    Message message = message_between(plot, &notice->client, notice->device,
                                      is_end ? PT_CLIENT : notice->from, notice->at);
    message.pen = is_end ? PT_PEN_FAINT : PT_PEN_ERROR;
    message.duration_ns = is_end ? notice->duration_ns : PT_NO_TIME;
    add_message(plot, message, text);
}

/* MOST_HOSTS if it is new and there is no room. */
static size_t lifeline_of(Lifelines *lifelines, const char *host)
{
    size_t index = 0;
    while (index < lifelines->count && lifelines->hosts[index] != host)
        index++;
    if (index == lifelines->count && index < MOST_HOSTS)
        lifelines->hosts[lifelines->count++] = host;
    return index;
}

/* Ends the messages before the first that would need one lifeline too many. */
static Lifelines find_lifelines(GArray *messages)
{
    Lifelines lifelines = {0};
    for (guint i = 0; i < messages->len; i++) {
        Lifelines before = lifelines;
        if (lifeline_of(&lifelines, message_at(messages, i)->from) == MOST_HOSTS ||
            lifeline_of(&lifelines, message_at(messages, i)->to) == MOST_HOSTS) {
            g_array_set_size(messages, i);
            return before;
        }
    }
    return lifelines;
}

static bool prepare(PtPlot *plot, GError **error)
{
    GArray *messages = messages_of(plot);
    if (messages->len == 0)
        return pt_fail(error, "there are no records");
    if (!plot->options.is_for_csv)
        find_lifelines(messages);
    if (plot->candidates > messages->len) {
        plot->omission =
            g_strdup_printf("first %u of %" PRIu64 " messages", messages->len, plot->candidates);
        pt_plot_warn(plot,
                     "only the %s are drawn; choose with --frames or --device, or raise --max",
                     plot->omission);
    }
    return true;
}

static double time_of(const PtPlot *plot, const GArray *messages, size_t index)
{
    return pt_plot_duration(plot, message_at(messages, index)->at.steady_ns -
                                      message_at(messages, 0)->at.steady_ns);
}

static const char *time_text(PtPlot *plot, PtFigure *figure, size_t index)
{
    int decimals = (int)ceil(log10((double)plot->options.unit->ns / PT_MICROSECOND));
    g_autofree char *time =
        g_strdup_printf("%.*f", decimals, time_of(plot, messages_of(plot), index));
    return pt_figure_number(figure, time);
}

static void add_note(PtPanel *panel, double x, double y, PtAlign align, size_t pen,
                     const char *text)
{
    PtNote note = {{x, y}, align, pen, text};
    g_array_append_val(panel->notes, note);
}

/* In the panel, x is in points and y in lines; a row's arrow is one line below its text. */
static double arrow_y(const PtPanel *panel, size_t row)
{
    return panel->y.fixed.max - 4 - 2 * (double)row;
}

/* Returns where the columns end. */
static double add_columns(PtPlot *plot, PtFigure *figure, PtPanel *panel)
{
    const PtPage *page = &figure->page;
    const GArray *messages = messages_of(plot);
    const char *headings[] = {
        pt_figure_text(figure, "Frame"),
        pt_plot_axis(figure, &plot->options.y, "Time", plot->options.unit).label};
    double x = 0;
    for (size_t column = 0; column < G_N_ELEMENTS(headings); column++) {
        size_t first = panel->notes->len;
        add_note(panel, 0, panel->y.fixed.max - 2, PT_RIGHT, PT_PEN_INK,
                 headings[column] ? headings[column] : "");
        for (size_t i = 0; i < messages->len; i++)
            add_note(panel, 0, arrow_y(panel, i), PT_RIGHT, column ? PT_PEN_INK : PT_PEN_FAINT,
                     column
                         ? time_text(plot, figure, i)
                         : pt_figure_text(figure, "%" PRIu64, message_at(messages, i)->at.frame));
        double width = 0;
        for (size_t i = first; i < panel->notes->len; i++)
            width = fmax(width, pt_text_width(page, g_array_index(panel->notes, PtNote, i).text));
        x += width + pt_line_height(page) * (column ? 1 : 0.5);
        for (size_t i = first; i < panel->notes->len; i++)
            g_array_index(panel->notes, PtNote, i).at.x = x;
    }
    return x + pt_line_height(page);
}

/* As near to centred on `x` as `room` allows. Returns what the text covers. */
static PtRange add_fitted_note(PtFigure *figure, PtPanel *panel, PtXy at, PtRange room, size_t pen,
                               const char *text)
{
    g_autofree char *fitting = pt_text_shorten(&figure->page, text, room.max - room.min, true);
    double half = pt_text_width(&figure->page, fitting) / 2;
    double x = fmin(fmax(at.x, room.min + half), room.max - half);
    add_note(panel, x, at.y, PT_CENTRE, pen, g_string_chunk_insert(figure->texts, fitting));
    return (PtRange){x - half, x + half};
}

static double lifeline_x(const Lifelines *lifelines, size_t index)
{
    /* Whole cells, for a terminal's sake. */
    return PT_CELL_WIDTH *
           round((lifelines->first_x + lifelines->spacing * (double)index) / PT_CELL_WIDTH);
}

/* Names that would touch their neighbours take turns on two lines. */
static void add_hosts(PtFigure *figure, PtPanel *panel, const Lifelines *lifelines, PtRange room)
{
    double gap = pt_line_height(&figure->page) / 2;
    bool take_turns = false;
    for (size_t i = 0; i < lifelines->count; i++)
        take_turns |=
            pt_text_width(&figure->page, pt_figure_text(figure, "%s", lifelines->hosts[i])) >
            lifelines->spacing * 2 / 3 - gap;
    for (size_t i = 0; i < lifelines->count; i++) {
        PtXy at = {lifeline_x(lifelines, i), panel->y.fixed.max - 2 + (take_turns && i % 2)};
        double reach = lifelines->spacing * (take_turns ? 1 : 2.0 / 3) - gap;
        PtRange own = {fmax(room.min, at.x - reach), fmin(room.max, at.x + reach)};
        add_fitted_note(figure, panel, at, own, PT_PEN_INK,
                        pt_figure_text(figure, "%s", lifelines->hosts[i]));
    }
}

static const char *label_of(PtFigure *figure, const Message *message, double width)
{
    const char *text = pt_figure_text(figure, "%s", message->text);
    g_autofree char *after =
        message->duration_ns == PT_NO_TIME
            ? g_strdup("")
            : g_strdup_printf("  (%s)",
                              pt_figure_number(figure, PT_DURATION_TEXT(message->duration_ns)));
    g_autofree char *start =
        pt_text_shorten(&figure->page, text, width - pt_text_width(&figure->page, after), false);
    g_autofree char *label = g_strconcat(start, after, NULL);
    return g_string_chunk_insert(figure->texts, label);
}

/* A lifeline is drawn in pieces, since it gives way to text. */
static void start_lifeline(PtPanel *panel, Lifelines *lifelines, size_t index, double y)
{
    double x = lifeline_x(lifelines, index);
    PtArrow line = {{x, y}, {x, y - 0.75}, PT_PEN_FAINT, false};
    lifelines->latest[index] = panel->arrows->len;
    g_array_append_val(panel->arrows, line);
}

static void add_row(PtFigure *figure, PtPanel *panel, Lifelines *lifelines, const Message *message,
                    size_t row)
{
    bool is_terminal = figure->page.medium == PT_TERMINAL;
    double gap = pt_line_height(&figure->page) / 2;
    double y = arrow_y(panel, row);
    PtArrow arrow = {{lifeline_x(lifelines, lifeline_of(lifelines, message->from)), y},
                     {lifeline_x(lifelines, lifeline_of(lifelines, message->to)), y},
                     message->pen,
                     message->pen != PT_PEN_FAINT};
    g_array_append_val(panel->arrows, arrow);
    PtRange room = {lifelines->first_x + gap, lifeline_x(lifelines, lifelines->count - 1) - gap};
    PtXy at = {(arrow.from.x + arrow.to.x) / 2, y + (is_terminal ? 1 : 0.65)};
    PtRange covered = add_fitted_note(figure, panel, at, room, message->pen,
                                      label_of(figure, message, room.max - room.min));
    for (size_t i = 0; i < lifelines->count; i++) {
        double x = lifeline_x(lifelines, i);
        PtArrow *line = &g_array_index(panel->arrows, PtArrow, lifelines->latest[i]);
        if (x > covered.min - gap / 2 && x < covered.max + gap / 2)
            start_lifeline(panel, lifelines, i, y + 0.1);
        else
            line->to.y = y - 0.65;
    }
}

static void draw(PtPlot *plot, PtFigure *figure)
{
    GArray *messages = messages_of(plot);
    Lifelines lifelines = find_lifelines(messages);
    double height = 2.0 * messages->len + 3;
    PtPanel *panel = pt_figure_add_panel(figure, PT_AXIS(NULL), PT_AXIS(NULL), 0);
    panel->is_bare = true;
    panel->x.fixed = (PtRange){0, figure->page.width};
    panel->y.fixed = (PtRange){0, height};
    panel->lines = panel->least_lines = figure->page.medium == PT_TERMINAL ? height : 0.88 * height;

    double line = pt_line_height(&figure->page);
    PtRange room = {add_columns(plot, figure, panel), figure->page.width - line / 2};
    lifelines.first_x = room.min + line * 1.5;
    lifelines.spacing =
        (room.max - line * 1.5 - lifelines.first_x) / (double)MAX(lifelines.count - 1, 1);
    add_hosts(figure, panel, &lifelines, room);
    for (size_t i = 0; i < lifelines.count; i++)
        start_lifeline(panel, &lifelines, i, arrow_y(panel, 0) + 1.35);
    for (size_t i = 0; i < messages->len; i++)
        add_row(figure, panel, &lifelines, message_at(messages, i), i);
}

static void put_csv(PtPlot *plot, GString *out)
{
    const GArray *messages = messages_of(plot);
    const char *unit = plot->options.unit->name;
    g_string_append_printf(out, "frame,time_%s,from,to,message,duration_%s\n", unit, unit);
    for (size_t i = 0; i < messages->len; i++) {
        const Message *message = message_at(messages, i);
        g_string_append_printf(out, "%" PRIu64 ",", message->at.frame);
        pt_put_real(out, time_of(plot, messages, i), PT_F64);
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
