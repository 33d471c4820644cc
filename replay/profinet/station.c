#include "replay/profinet/station.h"

enum { IP_IS_SET = 1, NO_SUCH_SUBOPTION = 2, CANNOT_SET = 5, LONGEST_NAME = 240 };
enum { MOST_BLOCK_BYTES = 1400 };

struct PnStation {
    PnWire *wire;
    GPtrArray *identities; /* the answered Identify records */
    GPtrArray *others;     /* the answered Get and Set records */
    GByteArray *name;      /* NULL until a controller sets one */
    size_t next_identity;
};

PnStation *pt_pn_station_new(PnWire *wire)
{
    PnStation *self = g_new0(PnStation, 1);
    self->wire = wire;
    self->identities = g_ptr_array_new();
    self->others = g_ptr_array_new();
    for (size_t i = 0; i < wire->part->record_count; i++) {
        const PtRecord *record = wire->part->records[i];
        PnOp op = pt_pn_op(record);
        if (op >= PN_DCP_GET && op <= PN_DCP_IDENTIFY && record->reply.size > 0 &&
            record->status <= PT_ORPHAN)
            g_ptr_array_add(op == PN_DCP_IDENTIFY ? self->identities : self->others,
                            (void *)record);
    }
    return self;
}

void pt_pn_station_free(PnStation *station)
{
    g_ptr_array_unref(station->identities);
    g_ptr_array_unref(station->others);
    g_clear_pointer(&station->name, g_byte_array_unref);
    g_free(station);
}

/* Adds the block with our own addresses, and with the name that was set. */
static void add_own(const PnStation *self, DcpBlock block, GByteArray *out)
{
    uint8_t settings[7 * PN_IP_SIZE] = {0};
    memcpy(settings, self->wire->ip.bytes, PN_IP_SIZE);
    memcpy(settings + PN_IP_SIZE, self->wire->netmask.bytes, PN_IP_SIZE);
    if (block.option == DCP_IP || block.option == DCP_IP_SUITE) {
        block.qualifier = IP_IS_SET;
        block.value =
            (PtBytes){settings, block.option == DCP_IP ? 3 * PN_IP_SIZE : sizeof settings};
    } else if (block.option == DCP_MAC) {
        block.value = (PtBytes){self->wire->mac.bytes, PN_MAC_SIZE};
    } else if (block.option == DCP_NAME && self->name) {
        block.value = pt_built(self->name);
    }
    pt_dcp_add_block(out, &block);
}

static bool passes_filter(const PnStation *self, Dcp request, const PtRecord *identity)
{
    DcpBlock wanted;
    while (pt_dcp_next(&request, &wanted)) {
        DcpBlock own = {0};
        if (wanted.option == DCP_ALL)
            continue;
        if (wanted.option == DCP_NAME && self->name)
            own.value = pt_built(self->name);
        else if (!identity || (!pt_dcp_find(identity->reply, wanted.option, &own) &&
                               !pt_dcp_find(identity->message, wanted.option, &own)))
            return false;
        if (!pt_bytes_equal(own.value, wanted.value))
            return false;
    }
    return true;
}

/*
 * A capture may show the device under several names, and it answers to each until it is given one.
 * Returns the index of the next recorded answer that fits, their count to make one up, or -1.
 */
static ptrdiff_t choose_identity(const PnStation *self, const Dcp *request)
{
    size_t count = self->identities->len;
    PtBytes filter = {request->blocks.at, pt_left(&request->blocks)};
    ptrdiff_t chosen = count == 0 && passes_filter(self, *request, NULL) ? 0 : -1;
    for (size_t i = 0; i < count; i++) {
        size_t index = (self->next_identity + i) % count;
        const PtRecord *identity = self->identities->pdata[index];
        Dcp asked;
        if (!passes_filter(self, *request, identity))
            continue;
        pt_dcp_parse(identity->message, &asked);
        if (pt_bytes_equal((PtBytes){asked.blocks.at, pt_left(&asked.blocks)}, filter))
            return (ptrdiff_t)index;
        chosen = MAX(chosen, (ptrdiff_t)index);
    }
    return chosen;
}

bool pt_pn_station_is_sought(const PnStation *station, const PnFrame *frame)
{
    Dcp request;
    return pt_dcp_parse(frame->payload, &request) && request.frame_id == PN_FRAME_IDENTIFY &&
           request.service == DCP_IDENTIFY && choose_identity(station, &request) >= 0;
}

static void identify(PnStation *self, size_t index, GByteArray *out)
{
    if (index == self->identities->len) {
        add_own(self, (DcpBlock){.option = DCP_NAME}, out);
        add_own(self, (DcpBlock){DCP_ROLE, 0, {(const uint8_t[]){1, 0}, 2}}, out);
        add_own(self, (DcpBlock){.option = DCP_IP}, out);
        return;
    }
    Dcp recorded;
    DcpBlock block;
    pt_dcp_parse(((const PtRecord *)self->identities->pdata[index])->reply, &recorded);
    while (pt_dcp_next(&recorded, &block))
        add_own(self, block, out);
    self->next_identity = index + 1;
}

static void add_result(GByteArray *out, uint16_t option, uint8_t error)
{
    pt_dcp_add_block(out, &(DcpBlock){DCP_RESULT, option, {&error, 1}});
}

static bool find_latest(const GPtrArray *records, uint16_t option, DcpBlock *out)
{
    for (size_t i = records->len; i-- > 0;) {
        if (pt_dcp_find(((const PtRecord *)records->pdata[i])->reply, option, out))
            return true;
    }
    return false;
}

static void get(const PnStation *self, uint16_t option, GByteArray *out)
{
    DcpBlock block;
    if (option == DCP_IP || option == DCP_MAC || (option == DCP_NAME && self->name))
        add_own(self, (DcpBlock){.option = option}, out);
    else if (option != DCP_RESULT && (find_latest(self->others, option, &block) ||
                                      find_latest(self->identities, option, &block)))
        add_own(self, block, out);
    else
        add_result(out, option, NO_SUCH_SUBOPTION);
}

static uint8_t recorded_refusal(const PnStation *self, const DcpBlock *setting)
{
    for (size_t i = self->others->len; i-- > 0;) {
        const PtRecord *record = self->others->pdata[i];
        DcpBlock block;
        if (pt_pn_op(record) == PN_DCP_SET &&
            pt_dcp_find(record->message, setting->option, &block) &&
            (setting->option != DCP_NAME || pt_bytes_equal(block.value, setting->value)))
            return (uint8_t)record->error_code;
    }
    return 0;
}

static uint8_t set(PnStation *self, const DcpBlock *block)
{
    PtCursor in = pt_cursor(block->value);
    if (block->option == DCP_START || block->option == DCP_STOP)
        return 0;
    uint8_t refusal = recorded_refusal(self, block);
    if (refusal != 0)
        return refusal;
    if (block->option == DCP_IP || block->option == DCP_IP_SUITE) {
        if (pt_bytes_equal(pt_take(&in, PN_IP_SIZE), (PtBytes){self->wire->ip.bytes, PN_IP_SIZE}))
            return 0;
        pt_part_say(self->wire->part,
                    "refused a controller's new IP address: serve stays at %s, so give the "
                    "interface the address that the controller expects",
                    PT_ADDRESS_TEXT(&self->wire->ip));
        return CANNOT_SET;
    }
    if (block->option == DCP_NAME && block->value.size > LONGEST_NAME)
        return CANNOT_SET;
    bool resets = block->option == DCP_FACTORY_SETTINGS || block->option == DCP_RESET_TO_FACTORY;
    if (block->option == DCP_NAME || resets) {
        g_clear_pointer(&self->name, g_byte_array_unref);
        self->name = g_byte_array_new();
        pt_add(self->name, block->value.data, resets ? 0 : block->value.size);
    }
    return 0;
}

void pt_pn_station_input(PnStation *station, const PnFrame *frame)
{
    Dcp request;
    DcpBlock block;
    if (!pt_dcp_parse(frame->payload, &request) || request.type & DCP_REPLY)
        return;
    g_autoptr(GByteArray) out = g_byte_array_new();
    Dcp reply = {request.frame_id, request.service, DCP_REPLY, .xid = request.xid};
    if (pt_pn_station_is_sought(station, frame)) {
        reply.frame_id = PN_FRAME_IDENTIFIED;
        identify(station, (size_t)choose_identity(station, &request), out);
    } else if (request.frame_id != PN_FRAME_GET_SET) {
        return;
    } else if (request.service != DCP_GET && request.service != DCP_SET) {
        reply.type |= DCP_UNSUPPORTED;
    } else {
        while (pt_dcp_next(&request, &block)) {
            if (request.service == DCP_GET)
                get(station, block.option, out);
            else
                add_result(out, block.option, set(station, &block));
        }
    }
    if (out->len <= MOST_BLOCK_BYTES)
        pt_dcp_send(station->wire, &frame->source, &reply, pt_built(out));
}
