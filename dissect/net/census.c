#include "dissect/net/census.h"
#include "dissect/run_state.h"

#include <inttypes.h>
#include <pcap/pcap.h>
#include <stdlib.h>

enum { SLOT_COUNT = 4096, PROBE_COUNT = 8, KINDS_NAMED = 6 };

#define KIND(class, number) ((uint32_t)(class) << 16 | (number))

typedef struct Tally {
    uint32_t kind;
    uint64_t frames;
} Tally;

struct PtCensus {
    Tally slots[SLOT_COUNT];
};

PtCensus *pt_census_new(void)
{
    return g_new0(PtCensus, 1);
}

void pt_census_free(PtCensus *census)
{
    g_free(census);
}

static PT_ASIDE void count(PtCensus *census, uint32_t kind)
{
    uint64_t first_slot = pt_hash(0, kind);
    for (size_t i = 0; i < PROBE_COUNT; i++) {
        Tally *tally = &census->slots[(first_slot + i) % SLOT_COUNT];
        if (tally->kind == kind || tally->frames == 0) {
            tally->kind = kind;
            tally->frames++;
            return;
        }
    }
}

PT_HOT void pt_census_count(PtRun *run, PtCensusClass class, uint16_t number)
{
    if (G_UNLIKELY(run->counts.records == 0))
        count(run->census, KIND(class, number));
}

static void put_kind(GString *out, uint32_t kind)
{
    static const PtName names[] = {
        {KIND(PT_CENSUS_IP_PROTOCOL, 1), "ICMP"},
        {KIND(PT_CENSUS_IP_PROTOCOL, 2), "IGMP"},
        {KIND(PT_CENSUS_IP_PROTOCOL, 47), "GRE"},
        {KIND(PT_CENSUS_IP_PROTOCOL, 58), "ICMPv6"},
        {KIND(PT_CENSUS_ETHERTYPE, 0x0004), "802.3 LLC"},
        {KIND(PT_CENSUS_ETHERTYPE, 0x0806), "ARP"},
        {KIND(PT_CENSUS_ETHERTYPE, 0x88a4), "EtherCAT"},
        {KIND(PT_CENSUS_ETHERTYPE, 0x88cc), "LLDP"},
        {KIND(PT_CENSUS_FRAGMENT, 0), "IP fragments"},
        {KIND(PT_CENSUS_DAMAGED, 0), "with cut or damaged headers"},
        {KIND(PT_CENSUS_USB, 0), "USB"},
        {KIND(PT_CENSUS_CAN, 0), "CAN"},
        {KIND(PT_CENSUS_FILTERED, 0), "left out by --bpf"},
        {0},
    };
    const char *name = pt_name_of(names, kind, NULL);
    uint16_t number = (uint16_t)kind;
    PtCensusClass class = kind >> 16;
    if (name)
        g_string_append(out, name);
    else if (class == PT_CENSUS_TCP_PORT || class == PT_CENSUS_UDP_PORT)
        g_string_append_printf(out, "%s port %u", class == PT_CENSUS_TCP_PORT ? "TCP" : "UDP",
                               number);
    else if (class == PT_CENSUS_IP_PROTOCOL)
        g_string_append_printf(out, "IP protocol %u", number);
    else if (class == PT_CENSUS_ETHERTYPE)
        g_string_append_printf(out, "EtherType 0x%04x", number);
    else
        g_string_append_printf(out, "of link type %s",
                               pcap_datalink_val_to_description_or_dlt(number));
}

static int most_frames_first(const void *first, const void *second)
{
    const Tally *a = first;
    const Tally *b = second;
    if (a->frames != b->frames)
        return a->frames > b->frames ? -1 : 1;
    return (a->kind > b->kind) - (a->kind < b->kind);
}

char *pt_run_census(const PtRun *run)
{
    g_autofree Tally *tallies = g_memdup2(run->census->slots, sizeof run->census->slots);
    qsort(tallies, SLOT_COUNT, sizeof *tallies, most_frames_first);
    GString *out = g_string_new(NULL);
    uint64_t named = 0;
    for (size_t i = 0; i < KINDS_NAMED && tallies[i].frames > 0; i++) {
        g_string_append_printf(out, "%s%" PRIu64 " ", i ? ", " : "", tallies[i].frames);
        put_kind(out, tallies[i].kind);
        named += tallies[i].frames;
    }
    if (named < run->now.frame)
        g_string_append_printf(out, "%s%" PRIu64 " more", named ? ", " : "",
                               run->now.frame - named);
    return g_string_free(out, false);
}
