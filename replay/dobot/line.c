#include "replay/dobot/line.h"

struct DobotLine {
    PtPart *part;
    PtLink *link;
    PtTimer *timer;
    bool is_open, has_written;

    GByteArray *request;
    bool is_own;
    int64_t patience_ns;
    DobotAnswered answered; /* NULL while no request is open */
    void *data;
};

static void conclude(DobotLine *line, const DobotFrame *reply)
{
    DobotAnswered answered = line->answered;
    pt_dobot_line_forget(line);
    if (answered)
        answered(line->data, reply);
}

static void on_timeout(void *line)
{
    conclude(line, NULL);
}

static void send_request(DobotLine *line)
{
    DobotFrame request;
    pt_dobot_parse(pt_built(line->request), &request);
    line->has_written |= pt_dobot_access(&request) != PT_READ;
    (line->is_own ? pt_link_send_own : pt_link_send)(line->link, pt_built(line->request));
    pt_timer_set(line->timer, pt_now() + line->patience_ns);
}

static void on_opened(void *data, PtLink *link G_GNUC_UNUSED)
{
    DobotLine *line = data;
    line->is_open = true;
    if (line->answered)
        send_request(line);
}

static ptrdiff_t measure(void *data G_GNUC_UNUSED, PtBytes bytes)
{
    return pt_dobot_measure(bytes, PT_SERVER, true, 0);
}

static void on_received(void *data, PtLink *link G_GNUC_UNUSED, PtBytes bytes,
                        const PtAddress *from G_GNUC_UNUSED)
{
    DobotLine *line = data;
    DobotFrame request;
    DobotFrame reply;
    PtBytes frame;
    PtCursor in = pt_cursor(bytes);
    pt_dobot_parse(pt_built(line->request), &request);
    while (line->answered && pt_dobot_next_frame(&in, PT_SERVER, &frame)) {
        if (pt_dobot_parse(frame, &reply) && reply.id == request.id) {
            reply.control = request.control;
            conclude(line, &reply);
            return;
        }
    }
}

static void on_closed(void *data, PtLink *link G_GNUC_UNUSED, const char *why)
{
    DobotLine *line = data;
    line->link = NULL;
    line->is_open = false;
    pt_part_fail(line->part, "%s", why);
    conclude(line, NULL);
}

DobotLine *pt_dobot_line_new(PtPart *part)
{
    DobotLine *line = g_new0(DobotLine, 1);
    line->part = part;
    line->timer = pt_timer_new(part, on_timeout, line);
    line->request = g_byte_array_new();
    return line;
}

void pt_dobot_line_free(DobotLine *line)
{
    pt_link_close(line->link);
    pt_timer_free(line->timer);
    g_byte_array_unref(line->request);
    g_free(line);
}

void pt_dobot_ask(DobotLine *line, PtBytes request, bool is_own, int64_t patience_ns,
                  DobotAnswered answered, void *data)
{
    static const PtLinkHandler handler = {.measure = measure,
                                          .skips_noise = true,
                                          .opened = on_opened,
                                          .received = on_received,
                                          .closed = on_closed};
    pt_dobot_line_forget(line);
    pt_add_bytes(g_byte_array_set_size(line->request, 0), request);
    line->is_own = is_own;
    line->patience_ns = patience_ns;
    line->answered = answered;
    line->data = data;
    if (line->is_open) {
        send_request(line);
    } else if (!line->link) {
        PtLinkSpec spec = pt_dobot_link_spec(line->part, &handler, line);
        line->link = pt_link_connect(line->part, &spec);
    }
}

void pt_dobot_ask_own(DobotLine *line, uint8_t id, uint8_t control, PtBytes parameters,
                      int64_t patience_ns, DobotAnswered answered, void *data)
{
    g_autoptr(GByteArray) request = g_byte_array_new();
    pt_dobot_build(id, control, parameters, request);
    pt_dobot_ask(line, pt_built(request), true, patience_ns, answered, data);
}

void pt_dobot_line_forget(DobotLine *line)
{
    line->answered = NULL;
    pt_timer_cancel(line->timer);
}

bool pt_dobot_line_has_written(const DobotLine *line)
{
    return line->has_written;
}
