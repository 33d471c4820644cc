#include "replay/enip/producer.h"

#define SHORTEST_INTERVAL (100 * PT_MICROSECOND)
#define FIRST_TIMEOUT (10 * PT_SECOND)
/* After a longer stall, the frames that were missed are not made up for in a burst. */
#define LONGEST_CATCH_UP (100 * PT_MILLISECOND)

static const PtRecord *frame_at(const EnipProducer *producer, size_t index)
{
    return producer->frames->pdata[index % producer->frames->len];
}

/* When the next recorded frame is due, or INT64_MAX if none is left. */
static int64_t next_due(const EnipProducer *producer)
{
    size_t count = producer->frames->len;
    if (count == 0 || producer->played / count >= producer->rounds)
        return INT64_MAX;
    int64_t offset =
        frame_at(producer, producer->played)->at.steady_ns - frame_at(producer, 0)->at.steady_ns;
    return producer->start + pt_part_scaled(producer->part, offset);
}

static void send_frame(EnipProducer *producer)
{
    GByteArray *out = g_byte_array_set_size(producer->datagram, 0);
    EnipIoFrame recorded = {0};
    if (producer->played > 0)
        pt_enip_parse_io(frame_at(producer, producer->played - 1)->message, &recorded);
    pt_add_le16(out, 2);
    pt_add_le16(out, ENIP_ITEM_SEQUENCED_ADDRESS);
    pt_add_le16(out, 8);
    pt_add_le32(out, producer->id);
    pt_add_le32(out, ++producer->sequence);
    pt_add_le16(out, ENIP_ITEM_CONNECTED_DATA);
    pt_add_le16(out, producer->played > 0 ? (uint16_t)recorded.data.size : producer->size);
    size_t data_offset = out->len;
    if (producer->played > 0)
        pt_add_bytes(out, recorded.data);
    else
        pt_add_zeroes(out, producer->size);
    if (producer->has_count)
        pt_set_le16(out, data_offset, (uint16_t)producer->sequence);
    pt_link_send_to(producer->link, &producer->to, pt_built(out));
}

static void tick(void *data)
{
    EnipProducer *producer = data;
    int64_t slack = producer->is_cyclic ? producer->interval_ns / 2 : 0;
    bool moves_on = next_due(producer) <= producer->deadline + slack;
    producer->played += moves_on;
    send_frame(producer);

    int64_t now = pt_now();
    int64_t sent = now - producer->deadline > LONGEST_CATCH_UP ? now : producer->deadline;
    producer->deadline = sent + producer->interval_ns;
    if (moves_on && producer->played % producer->frames->len == 0)
        producer->start = producer->deadline;
    if (!producer->is_cyclic)
        producer->deadline =
            CLAMP(next_due(producer), sent + SHORTEST_INTERVAL, producer->deadline);
    pt_timer_set(producer->timer, producer->deadline);
    if (producer->sent)
        producer->sent(producer->data);
}

void pt_enip_producer_start(EnipProducer *producer, const CipOpen *open, PtRole role,
                            int64_t first_deadline)
{
    const CipDirection *direction = &open->directions[role];
    pt_enip_producer_stop(producer);
    producer->id = direction->id;
    producer->size = direction->size;
    producer->interval_ns = MAX(direction->interval_us * PT_MICROSECOND, SHORTEST_INTERVAL);
    producer->has_count = open->transport_class == 1;
    producer->is_cyclic = open->trigger == 0;
    producer->played = 0;
    producer->start = producer->deadline = first_deadline;
    producer->datagram = g_byte_array_new();
    producer->timer = pt_timer_new(producer->part, tick, producer);
    pt_timer_set(producer->timer, first_deadline);
}

void pt_enip_producer_stop(EnipProducer *producer)
{
    g_clear_pointer(&producer->timer, pt_timer_free);
    g_clear_pointer(&producer->datagram, g_byte_array_unref);
}

int64_t pt_enip_patience(const CipOpen *open, PtRole producer, bool has_heard)
{
    return MAX(pt_cip_watchdog_ns(open, producer), has_heard ? SHORTEST_INTERVAL : FIRST_TIMEOUT);
}

bool pt_enip_consume(EnipConsumer *consumer, const EnipIoFrame *frame)
{
    uint32_t advance = frame->sequence - consumer->sequence;
    if (consumer->frames > 0 && (advance == 0 || advance > INT32_MAX))
        return false;
    consumer->sequence = frame->sequence;
    consumer->frames++;
    return true;
}
