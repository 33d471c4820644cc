/* Two devices that claim the same name or IP address in DCP. */
#include "dissect/profinet/dcp.h"
#include "stats/check/profinet.h"

#include <plctrace/text.h>

const PtRule pt_pn_duplicate_name = {"profinet.duplicate-name", PT_SEVERITY_ERROR,
                                     "Two devices answer with the same station name."};
const PtRule pt_pn_duplicate_address = {"profinet.duplicate-address", PT_SEVERITY_ERROR,
                                        "Two devices answer with the same IP address."};

/* After longer, the second device may be the first one's replacement. */
#define AT_THE_SAME_TIME (5 * PT_SECOND)

enum { ADDRESS_CONFLICT = 0x80 };

/* The latest to claim a name or an address; or, filed under a MAC address, its latest Set. */
typedef struct Claim {
    uint64_t key;
    PtAddress mac;
    PtStamp at;
} Claim;

GHashTable *pt_pn_claims_new(void)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
}

static uint64_t key_of_sets(const PtAddress *mac)
{
    return pt_hash_bytes(DCP_SET, mac->bytes, PN_MAC_SIZE);
}

static void file_claim(GHashTable *claims, uint64_t key, const PtRecord *record)
{
    if (g_hash_table_size(claims) > 3 * pt_limit(PT_LIMIT_DEVICES))
        g_hash_table_remove_all(claims);
    g_hash_table_add(claims, g_memdup2(&(Claim){key, record->server, record->at}, sizeof(Claim)));
}

static void claim(PtFindings *findings, GHashTable *claims, const PtRecord *record,
                  const PtRule *rule, const char *value)
{
    bool is_name = rule == &pt_pn_duplicate_name;
    uint64_t key = pt_hash_bytes(is_name, value, strlen(value));
    const Claim *rival = g_hash_table_lookup(claims, &key);
    const Claim *change =
        rival ? g_hash_table_lookup(claims, &(uint64_t){key_of_sets(&rival->mac)}) : NULL;
    if (rival && !pt_address_equal(&rival->mac, &record->server) &&
        record->at.steady_ns - rival->at.steady_ns < AT_THE_SAME_TIME &&
        !(change && change->at.frame > rival->at.frame)) {
        PtFinding *finding = pt_finding(
            findings, rule, record->device, key, MAX(record->reply_at.frame, record->at.frame),
            "%s and %s both have the %s %s, so a controller cannot tell them apart: give one of "
            "them another",
            PT_ADDRESS_TEXT(&rival->mac), PT_ADDRESS_TEXT(&record->server),
            is_name ? "station name" : "IP address", value);
        pt_finding_text(finding, is_name ? "name" : "ip", value);
    }
    file_claim(claims, key, record);
}

void pt_pn_check_claims(PtFindings *findings, GHashTable *claims, const PtRecord *record)
{
    PtBytes telling = pt_pn_op(record) == PN_DCP_HELLO ? record->message : record->reply;
    DcpBlock block;
    PtAddress ip;
    if (pt_pn_op(record) == PN_DCP_SET) {
        file_claim(claims, key_of_sets(&record->server), record);
        return;
    }
    if (pt_dcp_find(telling, DCP_NAME, &block) && block.value.size > 0) {
        g_autoptr(GString) name = g_string_new(NULL);
        pt_put_printable(name, block.value);
        claim(findings, claims, record, &pt_pn_duplicate_name, g_string_ascii_down(name)->str);
    }
    if (pt_dcp_find_ip(telling, &ip))
        claim(findings, claims, record, &pt_pn_duplicate_address, PT_ADDRESS_TEXT(&ip));
    if (pt_dcp_find(telling, DCP_IP, &block) && block.qualifier & ADDRESS_CONFLICT)
        pt_finding(findings, &pt_pn_duplicate_address, record->device, 0,
                   MAX(record->reply_at.frame, record->at.frame),
                   "%s reports that its IP address is in use by another station",
                   PT_ADDRESS_TEXT(&record->server));
}
