#include "replay/profinet/accept.h"

#define FAULTY_IOCR(field) (UINT32_C(0xdb810200) | (field))

enum { DATA_LENGTH = 8, SEND_CLOCK_FACTOR = 10, REDUCTION_RATIO = 11, DATA_HOLD_FACTOR = 16 };
enum { BLOCK_AR_SERVER = 0x8106, RELATION_NUMBERS = 64, ALARM_DATA_SIZE = 200 };
enum { RIGHT_MODULE = 2, WRONG_SUBMODULE = 0x9000, NO_SUBMODULE = 0x9800 };

uint32_t pt_pn_connect_fault(const PnRelation *asked)
{
    for (const PnIocr *iocr = asked->iocrs; iocr < asked->iocrs + asked->iocr_count; iocr++) {
        if (iocr->data_length < 40 || iocr->data_length > 1440)
            return FAULTY_IOCR(DATA_LENGTH);
        if (iocr->send_clock_factor < 1 || iocr->send_clock_factor > 128)
            return FAULTY_IOCR(SEND_CLOCK_FACTOR);
        if (iocr->reduction_ratio < 1 || iocr->reduction_ratio > 512)
            return FAULTY_IOCR(REDUCTION_RATIO);
        if (iocr->data_hold_factor < 1)
            return FAULTY_IOCR(DATA_HOLD_FACTOR);
    }
    return 0;
}

/* The consumer of a cycle chooses its frame id, except in class 3, where all is planned. */
static uint16_t frame_id_for(const PnIocr *iocr, size_t index, uint16_t number)
{
    if (iocr->type != PN_OUTPUT_CR || iocr->rt_class == 3)
        return iocr->frame_id;
    size_t first = iocr->rt_class == 1 ? 0xc100 : 0x8100;
    return (uint16_t)(first + (size_t)number % RELATION_NUMBERS * PN_MOST_IOCRS + index);
}

static void add_difference(GByteArray *out, const PnSubmodule *wanted, const PnSubmodule *real)
{
    pt_add_be32(out, wanted->api);
    pt_add_be16(out, 1);
    pt_add_be16(out, wanted->slot);
    pt_add_be32(out, real ? real->module_ident : wanted->module_ident);
    pt_add_be16(out, RIGHT_MODULE);
    pt_add_be16(out, 1);
    pt_add_be16(out, wanted->subslot);
    pt_add_be32(out, real ? real->ident : 0);
    pt_add_be16(out, real ? WRONG_SUBMODULE : NO_SUBMODULE);
}

void pt_pn_add_module_differences(GByteArray *out, const PnRelation *asked,
                                  const PnSession *session, PtBytes recorded)
{
    const uint16_t type = PN_BLOCK_MODULES | PN_BLOCK_RESPONSE;
    g_autoptr(GArray) wanted = pt_pn_expected_submodules(asked->request);
    g_autoptr(GArray) known = pt_pn_expected_submodules(session->relation.request);
    g_autoptr(GByteArray) entries = g_byte_array_new();
    uint16_t count = 0;
    g_array_sort(known, pt_pn_compare_places);
    for (size_t i = 0; i < wanted->len; i++) {
        const PnSubmodule *submodule = &g_array_index(wanted, PnSubmodule, i);
        guint at;
        const PnSubmodule *real = g_array_binary_search(known, submodule, pt_pn_compare_places, &at)
                                      ? &g_array_index(known, PnSubmodule, at)
                                      : NULL;
        /* Every device has its access point in slot 0, whether or not the capture names it. */
        if (real ? real->ident == submodule->ident && real->module_ident == submodule->module_ident
                 : submodule->slot == 0)
            continue;
        add_difference(entries, submodule, real);
        count++;
    }
    if (count == 0) {
        pt_pn_copy_blocks(out, recorded, type);
        return;
    }
    size_t start = pt_pn_begin_block(out, type);
    pt_add_be16(out, count);
    pt_add_bytes(out, pt_built(entries));
    pt_pn_end_block(out, start);
}

void pt_pn_add_acceptance(GByteArray *out, const PnRelation *asked, const PnSession *session,
                          const PtAddress *mac, uint16_t number)
{
    size_t start = pt_pn_begin_block(out, PN_BLOCK_AR | PN_BLOCK_RESPONSE);
    pt_add_be16(out, asked->type);
    pt_add(out, &asked->uuid, sizeof asked->uuid);
    pt_add_be16(out, asked->session_key);
    pt_add(out, mac->bytes, PN_MAC_SIZE);
    pt_add_be16(out, PN_ETHERTYPE);
    pt_pn_end_block(out, start);

    for (size_t i = 0; i < asked->iocr_count; i++) {
        start = pt_pn_begin_block(out, PN_BLOCK_IOCR | PN_BLOCK_RESPONSE);
        pt_add_be16(out, asked->iocrs[i].type);
        pt_add_be16(out, asked->iocrs[i].reference);
        pt_add_be16(out, frame_id_for(&asked->iocrs[i], i, number));
        pt_pn_end_block(out, start);
    }
    if (asked->has_alarms) {
        start = pt_pn_begin_block(out, PN_BLOCK_ALARM_CR | PN_BLOCK_RESPONSE);
        pt_add_be16(out, 1);
        pt_add_be16(out, 0x100 + number % RELATION_NUMBERS);
        pt_add_be16(out, ALARM_DATA_SIZE);
        pt_pn_end_block(out, start);
    }
    PtBytes recorded = session->connect ? pt_rpc_blocks(session->connect->reply) : (PtBytes){0};
    pt_pn_add_module_differences(out, asked, session, recorded);
    pt_pn_copy_blocks(out, recorded, BLOCK_AR_SERVER);
}
