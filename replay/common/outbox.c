#include "replay/common/outbox.h"

enum { MOST_WAITING = 4096 };

typedef struct Letter {
    int64_t due;
    PtLink *link;
    PtAddress to;
    size_t size;
    uint8_t bytes[];
} Letter;

struct PtOutbox {
    GQueue letters;
    PtTimer *timer;
};

static void send_due(void *data)
{
    PtOutbox *outbox = data;
    Letter *first;
    while ((first = g_queue_peek_head(&outbox->letters)) && first->due <= pt_now()) {
        pt_link_send_to(first->link, &first->to, (PtBytes){first->bytes, first->size});
        g_free(g_queue_pop_head(&outbox->letters));
    }
    if (first)
        pt_timer_set(outbox->timer, first->due);
}

PtOutbox *pt_outbox_new(PtPart *part)
{
    PtOutbox *outbox = g_new0(PtOutbox, 1);
    outbox->timer = pt_timer_new(part, send_due, outbox);
    return outbox;
}

void pt_outbox_free(PtOutbox *outbox)
{
    g_queue_clear_full(&outbox->letters, g_free);
    pt_timer_free(outbox->timer);
    g_free(outbox);
}

bool pt_outbox_is_full(const PtOutbox *outbox)
{
    return outbox->letters.length >= MOST_WAITING;
}

void pt_outbox_post(PtOutbox *outbox, PtLink *link, const PtAddress *to, PtBytes message,
                    int64_t delay_ns)
{
    if (message.size == 0)
        return;
    Letter *letter = g_malloc(sizeof *letter + message.size);
    *letter = (Letter){pt_now() + delay_ns, link, *to, message.size};
    memcpy(letter->bytes, message.data, message.size);
    g_queue_push_tail(&outbox->letters, letter);
    send_due(outbox);
}
