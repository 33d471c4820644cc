#include "dissect/questions.h"

#define SHORTEST_PATIENCE (50 * PT_MILLISECOND)

static void *make_pending(PtRun *run)
{
    return pt_pending_new(run);
}

static void leave_to_run(void *pending)
{
    (void)pending;
}

PtPending *pt_open_questions(PtRun *run)
{
    static const PtShared shared = {make_pending, leave_to_run};
    return pt_shared(run, &shared);
}

static bool is_broadcast(const PtMessage *message)
{
    const PtAddress *to = message->destination;
    if (pt_address_is_group(to))
        return true;
    if (message->destination_mac->family == PT_MAC && message->destination_mac->bytes[0] & 1)
        return true;
    return to->family == PT_IPV4 && to->bytes[3] == 0xff;
}

PtRecord *pt_question_new(PtRun *run, const PtProtocol *protocol, const PtMessage *message)
{
    static const PtAddress everyone = {{255, 255, 255, 255}, 0, PT_IPV4};
    const PtAddress *to = message->destination;
    if (is_broadcast(message) && !pt_address_is_group(to))
        to = &everyone;
    return pt_record_new(run, protocol, message, PT_CLIENT, pt_device(run, protocol, to));
}

/* Broadcasts wait under the key itself, and other questions under one that names the host. */
static uint64_t key_for_host(uint64_t key, const PtAddress *host)
{
    return pt_hash_bytes(key, host->bytes, sizeof host->bytes);
}

void pt_question_await(PtRun *run, PtRecord *question, const PtMessage *message, uint64_t key)
{
    PtPending *pending = pt_open_questions(run);
    if (!is_broadcast(message))
        key = key_for_host(key, message->destination);
    /* Whoever asks again after a while has stopped waiting for the last time. */
    PtRecord *earlier = pt_pending_find(pending, key, NULL);
    if (earlier && pt_same_host(&earlier->server, message->destination) &&
        message->at->steady_ns - earlier->at.steady_ns >= SHORTEST_PATIENCE)
        pt_record_give_up(earlier);
    pt_record_await(question, pending, key);
}

PtRecord *pt_question_answered(PtRun *run, const PtProtocol *protocol, const PtMessage *answer,
                               uint64_t key)
{
    PtPending *pending = pt_open_questions(run);
    PtRecord *record = pt_pending_find(pending, key_for_host(key, answer->source), NULL);
    if (!record) {
        record = pt_pending_find_newest(pending, key);
        if (!record) {
            record = pt_record_new(run, protocol, answer, PT_SERVER,
                                   pt_device(run, protocol, answer->source));
            pt_record_orphan(record);
            return record;
        }
        PtAddress service = *answer->source;
        service.port = record->server.port;
        record = pt_record_fork(record);
        record->server = *answer->source;
        record->device = pt_device(run, protocol, &service);
    }
    pt_record_reply(record, answer);
    return record;
}
