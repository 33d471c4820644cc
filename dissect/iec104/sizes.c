#include "dissect/iec104/sizes.h"

/* The more usual ones first. */
static const Iec104Sizes choices[] = {{2, 2, 3}, {1, 1, 2}, {1, 2, 2}, {1, 2, 3},
                                      {1, 1, 3}, {2, 2, 2}, {2, 1, 3}, {2, 1, 2},
                                      {1, 1, 1}, {1, 2, 1}, {2, 1, 1}, {2, 2, 1}};

enum { ALL_CHOICES = (1 << G_N_ELEMENTS(choices)) - 1 };

#define SIZES_TEXT(sizes)                                                           \
    ((char[]){(char)('0' + (sizes).cause), '/', (char)('0' + (sizes).station), '/', \
              (char)('0' + (sizes).address), '\0'})

static gboolean set_sizes(const char *option, const char *text, void *data, GError **error)
{
    (void)data;
    g_autofree char *slashed = g_strdelimit(g_strdup(text), ",", '/');
    for (size_t i = 0; i < G_N_ELEMENTS(choices); i++) {
        if (strcmp(slashed, SIZES_TEXT(choices[i])) == 0) {
            pt_iec104_sizes = choices[i];
            return true;
        }
    }
    return pt_fail(error,
                   "%s takes the bytes in the cause of transmission (1 or 2), the common address "
                   "(1 or 2) and the object address (1 to 3), as in 1/1/2, not '%s'",
                   option, text);
}

const GOptionEntry pt_iec104_size_options[] = {
    {"iec104-sizes", 0, 0, G_OPTION_ARG_CALLBACK, (void *)set_sizes,
     "Bytes in IEC 104's cause, common address and object address (2/2/3)", "COT/CA/IOA"},
    {0},
};

static bool fits(const Iec104Apci *apci, Iec104Sizes sizes, Iec104Asdu *asdu)
{
    pt_iec104_parse_asdu(apci->asdu, sizes, asdu);
    return pt_iec104_has_size(asdu, apci->asdu_size);
}

bool pt_iec104_fits_any_sizes(const Iec104Apci *apci)
{
    Iec104Asdu asdu;
    for (size_t i = 0; i < G_N_ELEMENTS(choices); i++) {
        if (fits(apci, choices[i], &asdu))
            return true;
    }
    return false;
}

/* One object gives away only the sum of the sizes, but wrong ones tend to give odd addresses. */
static bool is_likely(const Iec104Asdu *asdu)
{
    bool concerns_station = asdu->type->group == IEC104_SYSTEM && asdu->type_id != IEC104_C_RD_NA_1;
    return asdu->station != 0 &&
           (asdu->type->group == IEC104_FILE || concerns_station == (asdu->address == 0));
}

void pt_iec104_weigh_sizes(Iec104SizeEvidence *evidence, const Iec104Apci *apci)
{
    unsigned impossible = 0;
    unsigned unlikely = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(choices); i++) {
        Iec104Asdu asdu;
        impossible |= (unsigned)!fits(apci, choices[i], &asdu) << i;
        unlikely |= (unsigned)!is_likely(&asdu) << i;
    }
    if (impossible == ALL_CHOICES)
        return;
    evidence->unfitting++;
    evidence->impossible |= (uint16_t)impossible;
    evidence->unlikely |= (uint16_t)(impossible | unlikely);
}

void pt_iec104_hint_sizes(PtRun *run, const Iec104SizeEvidence *evidence)
{
    unsigned ruled_out =
        evidence->unlikely == ALL_CHOICES ? evidence->impossible : evidence->unlikely;
    if (evidence->unfitting <= evidence->fitting || ruled_out == ALL_CHOICES)
        return;
    g_autoptr(GString) better = g_string_new(NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(choices); i++) {
        if (!(ruled_out >> i & 1))
            g_string_append_printf(better, "%s%s", better->len ? " or " : "",
                                   SIZES_TEXT(choices[i]));
    }
    pt_warn(run,
            "IEC 104 messages do not fit the field sizes %s (cause, common address, object "
            "address): try --iec104-sizes %s",
            SIZES_TEXT(pt_iec104_sizes), better->str);
}
