/* The I/O connections that the recorded device granted, and which one a live request wants. */
#include "replay/enip/server.h"

enum { SHORTEST_RPI_US = 500 };
enum { KEY_PRODUCT_MISMATCH = 0x0114, KEY_TYPE_MISMATCH = 0x0115, PORT_NOT_AVAILABLE = 0x0311 };

static void free_offer(void *offer)
{
    g_ptr_array_unref(((Offer *)offer)->inputs);
    g_free(offer);
}

void pt_enip_collect_offers(Server *server)
{
    server->offers = g_ptr_array_new_with_free_func(free_offer);
    g_autoptr(GHashTable) by_number = g_hash_table_new(g_int64_hash, g_int64_equal);
    bool lacks_open = false;
    for (size_t i = 0; i < server->part->record_count; i++) {
        const PtRecord *record = server->part->records[i];
        uint64_t number = pt_enip_connection_number(record);
        Offer *offer = g_hash_table_lookup(by_number, &number);
        CipOpen open;
        lacks_open |= record->kind == PT_CYCLIC && number == 0;
        if (!offer && pt_enip_connection(record, &open) && pt_cip_is_io(&open)) {
            offer = g_new(Offer, 1);
            *offer = (Offer){number, open, pt_cip_ends(&open), g_ptr_array_new(),
                             record->reply_at.frame ? record->reply_at.steady_ns : PT_NO_TIME};
            g_ptr_array_add(server->offers, offer);
            g_hash_table_insert(by_number, &offer->number, offer);
        }
        if (offer && record->kind == PT_CYCLIC && record->from == PT_SERVER &&
            record->status == PT_OK)
            g_ptr_array_add(offer->inputs, (void *)record);
    }
    if (lacks_open)
        pt_part_say(server->part, "note: some I/O cannot be served: the capture lacks its Forward "
                                  "Open, which names the assemblies and sizes");
}

/* How many of these checks an offer passes, in a device's order, and why it fails the next. */
static unsigned compare(const Offer *offer, const CipOpen *open, const CipEnds *ends, uint32_t *why)
{
    const CipDirection *asked = open->directions;
    const CipDirection *offered = offer->open.directions;
    const struct {
        bool passes;
        uint32_t why;
    } checks[] = {
        {pt_bytes_equal(ends->route, offer->ends.route), PORT_NOT_AVAILABLE},
        {ends->class_id == offer->ends.class_id && pt_bytes_equal(ends->symbol, offer->ends.symbol),
         CIP_INVALID_SEGMENT},
        {ends->points[PT_CLIENT] == offer->ends.points[PT_CLIENT], CIP_INVALID_APPLICATION_PATH},
        {ends->points[PT_SERVER] == offer->ends.points[PT_SERVER],
         CIP_INVALID_APPLICATION_PATH + 1},
        {ends->configuration == offer->ends.configuration, CIP_INVALID_CONFIGURATION_PATH},
        {open->transport_class == offer->open.transport_class, CIP_TRANSPORT_NOT_SUPPORTED},
        {asked[PT_CLIENT].delivery == offered[PT_CLIENT].delivery, CIP_INVALID_CONNECTION_TYPE},
        {asked[PT_CLIENT].size == offered[PT_CLIENT].size,
         (uint32_t)offered[PT_CLIENT].size << 16 | CIP_INVALID_SIZE},
        {asked[PT_SERVER].size == offered[PT_SERVER].size,
         (uint32_t)offered[PT_SERVER].size << 16 | (CIP_INVALID_SIZE + 1)},
        {asked[PT_SERVER].interval_us >= MIN(offered[PT_SERVER].interval_us, SHORTEST_RPI_US),
         CIP_RPI_NOT_SUPPORTED},
    };
    unsigned passed = 0;
    while (passed < G_N_ELEMENTS(checks) && checks[passed].passes)
        passed++;
    *why = passed < G_N_ELEMENTS(checks) ? checks[passed].why : 0;
    return passed;
}

static uint32_t check_key(const Server *server, PtBytes key)
{
    PtCursor asked = pt_cursor(key);
    PtCursor own = pt_cursor(pt_enip_memory_attribute(server->memory, pt_cip_identity_target(0)));
    for (int field = 0; server->knows_identity && field < 3; field++) {
        uint16_t wanted = pt_le16(&asked);
        if (pt_le16(&own) != wanted && wanted != 0)
            return field == 1 ? KEY_TYPE_MISMATCH : KEY_PRODUCT_MISMATCH;
    }
    return 0;
}

uint32_t pt_enip_choose_offer(const Server *server, const CipOpen *open, const PtRecord *recorded,
                              const Offer **chosen)
{
    CipEnds ends = pt_cip_ends(open);
    uint32_t refusal = CIP_INVALID_SEGMENT;
    unsigned best = 0;
    for (size_t i = 0; i < server->offers->len; i++) {
        const Offer *offer = server->offers->pdata[i];
        uint32_t why;
        unsigned passed = 1 + compare(offer, open, &ends, &why);
        if (recorded && pt_enip_connection_number(recorded) == offer->number) {
            why = 0;
            passed = UINT_MAX;
        }
        if (passed > best) {
            best = passed;
            refusal = why;
            *chosen = offer;
        }
    }
    if (!refusal && !recorded)
        refusal = check_key(server, ends.key);
    return refusal;
}
