/* The IO device's end: its links, and its relations from Connect to Release. */
#include "replay/common/hosts.h"
#include "replay/profinet/accept.h"
#include "replay/profinet/calls.h"
#include "replay/profinet/driver.h"
#include "replay/profinet/live.h"
#include "replay/profinet/memory.h"
#include "replay/profinet/station.h"

#define FAULTY_AR_BLOCK UINT32_C(0xdb810100)
#define OUT_OF_RELATIONS UINT32_C(0xdb814004)
#define UNKNOWN_RELATION UINT32_C(0x00814005)

enum { MOST_RELATIONS = 8, ABORT_RERUN = 14, USUAL_ROOM = 1024 };

typedef struct Device Device;

typedef struct Served {
    Device *device;
    PnLive *live;
    PtAddress controller;
    PtTimer *ready_timer, *abort_timer;
} Served;

struct Device {
    PnWire wire;
    PnSessions sessions;
    PnMemory *memory;
    PnStation *station;
    PnCalls *calls;
    GPtrArray *served;
    Served *announcing; /* whose ApplicationReady is under way */
    size_t next_session;
    uint16_t relation_count;
};

static void free_served(void *data)
{
    Served *served = data;
    if (served->device->announcing == served) {
        served->device->announcing = NULL;
        pt_pn_calls_cancel(served->device->calls);
    }
    pt_timer_free(served->ready_timer);
    pt_timer_free(served->abort_timer);
    pt_pn_live_free(served->live);
    g_free(served);
}

static void aborted(void *owner, PnLive *live, PtRole by, uint32_t status)
{
    Served *served = owner;
    if (status != PN_ABORT(PN_ABORT_RELEASE))
        pt_part_say(live->wire->part, "the relation with %s was aborted by the %s: %s",
                    PT_ADDRESS_TEXT(&served->controller), by == PT_CLIENT ? "controller" : "device",
                    pt_pn_status_name(status));
    g_ptr_array_remove(served->device->served, served);
}

static void announce_ready(void *data)
{
    Served *served = data;
    Device *self = served->device;
    const PnLive *live = served->live;
    if (self->announcing) {
        pt_timer_set(served->ready_timer, pt_now() + 10 * PT_MILLISECOND);
        return;
    }
    const PtRecord *recorded = live->session->ready;
    g_autoptr(GByteArray) blocks = g_byte_array_new();
    Rpc header = {.object = live->relation.controller_object,
                  .interface = pt_rpc_interface(RPC_CONTROLLER_INTERFACE),
                  .activity = pt_pn_random_uuid(),
                  .opnum = PN_CONTROL - PN_CONNECT};
    pt_pn_add_control(blocks, PN_BLOCK_APPLICATION_READY, &live->relation, PN_APPLICATION_READY);
    pt_pn_add_module_differences(blocks, &live->relation, live->session,
                                 recorded ? pt_rpc_blocks(recorded->message) : (PtBytes){0});
    self->announcing = served;
    pt_pn_call(self->calls, &served->controller, &header, USUAL_ROOM, pt_built(blocks));
}

static void abort_as_recorded(void *data)
{
    PnLive *live = ((Served *)data)->live;
    pt_pn_live_abort(live, live->session->last->error_code);
}

static void returned(void *data, const PnCall *response)
{
    Device *self = data;
    Served *served = g_steal_pointer(&self->announcing);
    if (!response || response->arguments.status != 0) {
        pt_pn_live_abort(served->live, PN_ABORT(PN_ABORT_CALL));
        return;
    }
    pt_pn_live_ready(served->live);
    /* The watchdog is kept live; any other abort was the device's own idea. */
    const PtRecord *last = served->live->session->last;
    if (last && pt_pn_op(last) == PN_ERR_RTA && last->from == PT_SERVER &&
        last->status == PT_ERROR && last->error_code != PN_ABORT(PN_ABORT_WATCHDOG))
        pt_timer_set(served->abort_timer, pt_pn_live_due(served->live, &last->at));
}

/* The recorded relations of the kind asked for take turns. */
static const PnSession *choose_session(Device *self, const PnRelation *asked)
{
    static const PnSession none;
    const GPtrArray *all = self->sessions.all;
    for (size_t i = 0; i < all->len; i++) {
        size_t index = (self->next_session + i) % all->len;
        const PnSession *session = all->pdata[index];
        if ((session->relation.iocr_count > 0) == (asked->iocr_count > 0)) {
            self->next_session = index + 1;
            return session;
        }
    }
    return &none;
}

/* One controller at a time has the I/O. If it connects again, it has forgotten its relation. */
static bool make_room(Device *self, const PnRelation *asked)
{
    for (guint i = self->served->len; i-- > 0;) {
        PnLive *live = ((Served *)self->served->pdata[i])->live;
        bool competes = asked->iocr_count > 0 && live->relation.iocr_count > 0;
        if (competes && live->is_ready &&
            !pt_address_equal(pt_pn_live_peer(live), &asked->macs[PT_CLIENT]))
            return false;
        if (competes || pt_uuid_equal(&live->relation.uuid, &asked->uuid) ||
            (i == 0 && self->served->len == MOST_RELATIONS))
            pt_pn_live_abort(live, PN_ABORT(ABORT_RERUN));
    }
    return true;
}

static uint32_t accept_connect(Device *self, const PnCall *request, GByteArray *out)
{
    PnRelation asked;
    if (!pt_pn_parse_relation(request->arguments.blocks, (PtBytes){0}, &asked) ||
        pt_address_is_group(&asked.macs[PT_CLIENT]))
        return FAULTY_AR_BLOCK;
    if (pt_pn_connect_fault(&asked) != 0)
        return pt_pn_connect_fault(&asked);
    const PnSession *session = choose_session(self, &asked);
    if (session->connect && session->connect->status == PT_ERROR)
        return session->connect->error_code;
    if (!make_room(self, &asked))
        return OUT_OF_RELATIONS;

    pt_pn_add_acceptance(out, &asked, session, &self->wire.mac, self->relation_count++);
    Served *served = g_new0(Served, 1);
    served->device = self;
    served->controller = request->peer;
    served->controller.port = PN_RPC_PORT;
    served->live = pt_pn_live_new(&self->wire, session, request->arguments.blocks, pt_built(out),
                                  aborted, served);
    served->ready_timer = pt_timer_new(self->wire.part, announce_ready, served);
    served->abort_timer = pt_timer_new(self->wire.part, abort_as_recorded, served);
    g_ptr_array_add(self->served, served);
    if (asked.iocr_count > 0)
        pt_part_learn_mac(self->wire.part, &request->peer, &asked.macs[PT_CLIENT]);
    return 0;
}

static Served *find_served(const Device *self, PtBytes blocks)
{
    RpcUuid uuid;
    for (size_t i = 0; i < self->served->len && pt_pn_relation_of(blocks, &uuid); i++) {
        Served *served = self->served->pdata[i];
        if (pt_uuid_equal(&served->live->relation.uuid, &uuid))
            return served;
    }
    return NULL;
}

static void schedule_ready(Served *served)
{
    const PnSession *session = served->live->session;
    int64_t delay_ns = session->ready && session->prm_end
                           ? pt_elapsed(&session->prm_end->at, &session->ready->at)
                           : 0;
    pt_timer_set(served->ready_timer,
                 pt_now() + pt_part_scaled(served->device->wire.part, delay_ns));
}

static uint32_t answer(void *data, const PnCall *request, GByteArray *out)
{
    static const uint8_t error_codes[] = {
        [PN_RELEASE] = 0xdc, [PN_READ] = 0xde, [PN_WRITE] = 0xdf, [PN_CONTROL] = 0xdd};
    Device *self = data;
    PtBytes blocks = request->arguments.blocks;
    PnOp op = pt_rpc_op(&request->rpc);
    if (op == PN_CONNECT)
        return accept_connect(self, request, out);
    if (op == PN_READ_IMPLICIT)
        return pt_pn_memory_read(self->memory, blocks, out);
    Served *served = find_served(self, blocks);
    if (!served)
        return (uint32_t)error_codes[op] << 24 | UNKNOWN_RELATION;
    if (op == PN_READ)
        return pt_pn_memory_read(self->memory, blocks, out);
    if (op == PN_WRITE)
        return pt_pn_memory_write(self->memory, blocks, out);
    pt_pn_add_done(out, blocks);
    if (op == PN_RELEASE)
        pt_pn_live_abort(served->live, PN_ABORT(PN_ABORT_RELEASE));
    else if (pt_pn_command(blocks) == PN_PRM_END)
        schedule_ready(served);
    return 0;
}

static bool wants_frame(void *data, const PnFrame *frame)
{
    const Device *self = data;
    return frame->ethertype == PN_ETHERTYPE && !pt_address_is_group(&frame->source) &&
           (pt_address_equal(&frame->destination, &self->wire.mac) ||
            (pt_address_equal(&frame->destination, &pt_dcp_everyone) &&
             pt_pn_station_is_sought(self->station, frame)));
}

static void take_frame(void *data, const PnFrame *frame)
{
    Device *self = data;
    for (size_t i = 0; i < self->served->len; i++) {
        if (pt_pn_live_input(((Served *)self->served->pdata[i])->live, frame))
            return;
    }
    pt_pn_station_input(self->station, frame);
}

static bool needs_wire(const PtPart *part)
{
    for (size_t i = 0; i < part->record_count; i++) {
        if (part->records[i]->transport == PT_ETHERNET)
            return true;
    }
    return part->iface != NULL;
}

/* DCP tells controllers where we are, so on an interface that is its address, not loopback. */
static bool open_links(Device *self, GError **error)
{
    static const PnWireHandler frames = {wants_frame, take_frame};
    static const PnCallHandler calls = {answer, returned};
    PnWire *wire = &self->wire;
    PtPart *part = wire->part;
    PtAddress host = pt_part_address(part, 0);
    if (needs_wire(part) && !pt_pn_wire_open(wire, &frames, self, error))
        return false;
    if (!wire->link || (host.family == PT_IPV4 && !pt_is_wildcard(&host) && !pt_is_loopback(&host)))
        wire->ip = host;
    if (wire->ip.family != PT_IPV4)
        return pt_fail(error, "a PROFINET device needs an IPv4 address: give one to the "
                              "interface with 'ip address add', or name it with --listen");
    if (wire->link)
        pt_part_learn_mac(part, &wire->ip, &wire->mac);
    self->calls = pt_pn_calls_new(part, &wire->ip, &calls, self, error);
    return self->calls && pt_pn_calls_listen(self->calls, pt_part_port(part, PN_RPC_PORT), error);
}

void *pt_pn_device_new(PtPart *part, GError **error)
{
    Device *self = g_new0(Device, 1);
    self->wire.part = part;
    pt_pn_sessions_init(&self->sessions, part);
    self->memory = pt_pn_memory_new(part);
    self->station = pt_pn_station_new(&self->wire);
    self->served = g_ptr_array_new_with_free_func(free_served);
    if (open_links(self, error))
        return self;
    pt_pn_device_free(self);
    return NULL;
}

void pt_pn_device_free(void *device)
{
    Device *self = device;
    g_ptr_array_unref(self->served);
    pt_pn_calls_free(self->calls);
    pt_pn_station_free(self->station);
    pt_pn_memory_free(self->memory);
    pt_pn_sessions_clear(&self->sessions);
    pt_pn_wire_close(&self->wire);
    g_free(self);
}
