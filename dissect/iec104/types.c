#include "dissect/iec104/types.h"
#include "dissect/util/hot.h"

#include <plctrace/cursor.h>

const char *const pt_iec104_quality_names[32] = {
    [0] = "overflow",    [3] = "elapsed_time_invalid",
    [4] = "blocked",     [5] = "substituted",
    [6] = "not_topical", [7] = "invalid",
    [8] = "carry",       [9] = "adjusted",
};

/* clang-format off */
#define VALUE(type, shift, width) {IEC104_PART_VALUE, "value", type, shift, width, 0}
#define QUALITY(shift, width, first_flag) {IEC104_PART_QUALITY, NULL, PT_NULL, shift, width, first_flag}
#define FIELD(key, shift, width) {IEC104_PART_FIELD, key, PT_U32, shift, width, 0}
#define FLAG(key, shift) {IEC104_PART_FIELD, key, PT_BOOL, shift, 1, 0}
#define COUNTER(key, shift, width) {IEC104_PART_COUNTER, key, PT_U32, shift, width, 0}
#define SELECT {IEC104_PART_SELECT, "select", PT_BOOL, 7, 1, 0}
#define TIME(key) {IEC104_PART_TIME, key, PT_TIME, 0, 0, 0}

/* The elements have the standard's abbreviations (IEC 60870-5-101, 7.2.6). */
static const Iec104Element
    SIQ = {1, {VALUE(PT_BOOL, 0, 1), QUALITY(4, 4, 4)}},
    DIQ = {1, {VALUE(PT_U8, 0, 2), QUALITY(4, 4, 4)}},
    QDS = {1, {QUALITY(0, 1, 0), QUALITY(4, 4, 4)}},
    QDP = {1, {QUALITY(3, 5, 3)}},
    VTI = {1, {VALUE(PT_I8, 0, 7), FLAG("transient", 7)}},
    NVA = {2, {{IEC104_PART_NORMALIZED, "value", PT_F32, 0, 16, 0}}},
    SVA = {2, {VALUE(PT_I16, 0, 16)}},
    R32 = {4, {VALUE(PT_F32, 0, 32)}},
    BSI = {4, {VALUE(PT_U32, 0, 32)}},
    BCR = {5, {VALUE(PT_I32, 0, 32), COUNTER("reading", 32, 5), QUALITY(37, 2, 8), QUALITY(39, 1, 7)}},
    SEP = {1, {VALUE(PT_U8, 0, 2), QUALITY(3, 5, 3)}},
    SPE = {1, {VALUE(PT_U8, 0, 6)}},
    OCI = {1, {VALUE(PT_U8, 0, 4)}},
    SCD = {4, {VALUE(PT_U16, 0, 16), FIELD("changed", 16, 16)}},
    SCO = {1, {VALUE(PT_BOOL, 0, 1), FIELD("qualifier", 2, 5), SELECT}},
    DCO = {1, {VALUE(PT_U8, 0, 2), FIELD("qualifier", 2, 5), SELECT}},
    RCO = {1, {VALUE(PT_U8, 0, 2), FIELD("qualifier", 2, 5), SELECT}},
    QOS = {1, {FIELD("qualifier", 0, 7), SELECT}},
    COI = {1, {FIELD("initialization_cause", 0, 7), FLAG("parameters_changed", 7)}},
    QOI = {1, {FIELD("qualifier", 0, 8)}},
    QCC = {1, {FIELD("request", 0, 6), FIELD("freeze", 6, 2)}},
    QRP = {1, {FIELD("qualifier", 0, 8)}},
    QPA = {1, {FIELD("qualifier", 0, 8)}},
    QPM = {1, {FIELD("parameter_kind", 0, 6), FLAG("local_change", 6), FLAG("not_in_operation", 7)}},
    FBP = {2, {FIELD("test_pattern", 0, 16)}},
    TSC = {2, {COUNTER("test_counter", 0, 16)}},
    NOF = {2, {FIELD("file", 0, 16)}},
    NOS = {1, {FIELD("section", 0, 8)}},
    LOF = {3, {FIELD("length", 0, 24)}},
    LOS = {1, {FIELD("length", 0, 8)}},
    CHS = {1, {FIELD("checksum", 0, 8)}},
    FRQ = {1, {FIELD("qualifier", 0, 7), FLAG("not_ready", 7)}},
    SRQ = {1, {FIELD("qualifier", 0, 7), FLAG("not_ready", 7)}},
    SCQ = {1, {FIELD("qualifier", 0, 4), FIELD("fault", 4, 4)}},
    AFQ = {1, {FIELD("qualifier", 0, 4), FIELD("fault", 4, 4)}},
    LSQ = {1, {FIELD("qualifier", 0, 8)}},
    SOF = {1, {FIELD("file_status", 0, 5), FLAG("last", 5), FLAG("directory", 6), FLAG("active", 7)}},
    CP16 = {2, {FIELD("milliseconds", 0, 16)}},
    CP24 = {3, {TIME("time_tag")}},
    CP56 = {7, {TIME("time_tag")}},
    FROM = {7, {TIME("range_start")}},
    UNTIL = {7, {TIME("range_stop")}};

#define TYPE(name_, group_, access_, ...) \
    {.name = (name_), .group = IEC104_##group_, .access = PT_##access_, .elements = {__VA_ARGS__}}
/* clang-format on */

static Iec104Type types[UINT8_MAX + 1] = {
    [1] = TYPE("m_sp_na_1", MONITOR, READ, &SIQ),
    [2] = TYPE("m_sp_ta_1", MONITOR, READ, &SIQ, &CP24),
    [3] = TYPE("m_dp_na_1", MONITOR, READ, &DIQ),
    [4] = TYPE("m_dp_ta_1", MONITOR, READ, &DIQ, &CP24),
    [5] = TYPE("m_st_na_1", MONITOR, READ, &VTI, &QDS),
    [6] = TYPE("m_st_ta_1", MONITOR, READ, &VTI, &QDS, &CP24),
    [7] = TYPE("m_bo_na_1", MONITOR, READ, &BSI, &QDS),
    [8] = TYPE("m_bo_ta_1", MONITOR, READ, &BSI, &QDS, &CP24),
    [9] = TYPE("m_me_na_1", MONITOR, READ, &NVA, &QDS),
    [10] = TYPE("m_me_ta_1", MONITOR, READ, &NVA, &QDS, &CP24),
    [11] = TYPE("m_me_nb_1", MONITOR, READ, &SVA, &QDS),
    [12] = TYPE("m_me_tb_1", MONITOR, READ, &SVA, &QDS, &CP24),
    [13] = TYPE("m_me_nc_1", MONITOR, READ, &R32, &QDS),
    [14] = TYPE("m_me_tc_1", MONITOR, READ, &R32, &QDS, &CP24),
    [15] = TYPE("m_it_na_1", MONITOR, READ, &BCR),
    [16] = TYPE("m_it_ta_1", MONITOR, READ, &BCR, &CP24),
    [17] = TYPE("m_ep_ta_1", MONITOR, READ, &SEP, &CP16, &CP24),
    [18] = TYPE("m_ep_tb_1", MONITOR, READ, &SPE, &QDP, &CP16, &CP24),
    [19] = TYPE("m_ep_tc_1", MONITOR, READ, &OCI, &QDP, &CP16, &CP24),
    [20] = TYPE("m_ps_na_1", MONITOR, READ, &SCD, &QDS),
    [21] = TYPE("m_me_nd_1", MONITOR, READ, &NVA),
    [30] = TYPE("m_sp_tb_1", MONITOR, READ, &SIQ, &CP56),
    [31] = TYPE("m_dp_tb_1", MONITOR, READ, &DIQ, &CP56),
    [32] = TYPE("m_st_tb_1", MONITOR, READ, &VTI, &QDS, &CP56),
    [33] = TYPE("m_bo_tb_1", MONITOR, READ, &BSI, &QDS, &CP56),
    [34] = TYPE("m_me_td_1", MONITOR, READ, &NVA, &QDS, &CP56),
    [35] = TYPE("m_me_te_1", MONITOR, READ, &SVA, &QDS, &CP56),
    [36] = TYPE("m_me_tf_1", MONITOR, READ, &R32, &QDS, &CP56),
    [37] = TYPE("m_it_tb_1", MONITOR, READ, &BCR, &CP56),
    [38] = TYPE("m_ep_td_1", MONITOR, READ, &SEP, &CP16, &CP56),
    [39] = TYPE("m_ep_te_1", MONITOR, READ, &SPE, &QDP, &CP16, &CP56),
    [40] = TYPE("m_ep_tf_1", MONITOR, READ, &OCI, &QDP, &CP16, &CP56),
    [45] = TYPE("c_sc_na_1", COMMAND, WRITE, &SCO),
    [46] = TYPE("c_dc_na_1", COMMAND, WRITE, &DCO),
    [47] = TYPE("c_rc_na_1", COMMAND, WRITE, &RCO),
    [48] = TYPE("c_se_na_1", COMMAND, WRITE, &NVA, &QOS),
    [49] = TYPE("c_se_nb_1", COMMAND, WRITE, &SVA, &QOS),
    [50] = TYPE("c_se_nc_1", COMMAND, WRITE, &R32, &QOS),
    [51] = TYPE("c_bo_na_1", COMMAND, WRITE, &BSI),
    [58] = TYPE("c_sc_ta_1", COMMAND, WRITE, &SCO, &CP56),
    [59] = TYPE("c_dc_ta_1", COMMAND, WRITE, &DCO, &CP56),
    [60] = TYPE("c_rc_ta_1", COMMAND, WRITE, &RCO, &CP56),
    [61] = TYPE("c_se_ta_1", COMMAND, WRITE, &NVA, &QOS, &CP56),
    [62] = TYPE("c_se_tb_1", COMMAND, WRITE, &SVA, &QOS, &CP56),
    [63] = TYPE("c_se_tc_1", COMMAND, WRITE, &R32, &QOS, &CP56),
    [64] = TYPE("c_bo_ta_1", COMMAND, WRITE, &BSI, &CP56),
    [70] = TYPE("m_ei_na_1", SYSTEM, READ, &COI),
    [100] = TYPE("c_ic_na_1", SYSTEM, READ, &QOI),
    [101] = TYPE("c_ci_na_1", SYSTEM, READ, &QCC),
    [102] = TYPE("c_rd_na_1", SYSTEM, READ, NULL),
    [103] = TYPE("c_cs_na_1", SYSTEM, WRITE, &CP56),
    [104] = TYPE("c_ts_na_1", SYSTEM, READ, &FBP),
    [105] = TYPE("c_rp_na_1", SYSTEM, WRITE, &QRP),
    [106] = TYPE("c_cd_na_1", SYSTEM, WRITE, &CP16),
    [107] = TYPE("c_ts_ta_1", SYSTEM, READ, &TSC, &CP56),
    [110] = TYPE("p_me_na_1", PARAMETER, WRITE, &NVA, &QPM),
    [111] = TYPE("p_me_nb_1", PARAMETER, WRITE, &SVA, &QPM),
    [112] = TYPE("p_me_nc_1", PARAMETER, WRITE, &R32, &QPM),
    [113] = TYPE("p_ac_na_1", PARAMETER, WRITE, &QPA),
    [120] = TYPE("f_fr_na_1", FILE, WRITE, &NOF, &LOF, &FRQ),
    [121] = TYPE("f_sr_na_1", FILE, WRITE, &NOF, &NOS, &LOF, &SRQ),
    [122] = TYPE("f_sc_na_1", FILE, READ, &NOF, &NOS, &SCQ),
    [123] = TYPE("f_ls_na_1", FILE, WRITE, &NOF, &NOS, &LSQ, &CHS),
    [124] = TYPE("f_af_na_1", FILE, READ, &NOF, &NOS, &AFQ),
    [125] = TYPE("f_sg_na_1", FILE, WRITE, &NOF, &NOS, &LOS),
    [126] = TYPE("f_dr_ta_1", FILE, READ, &NOF, &LOF, &SOF, &CP56),
    [127] = TYPE("f_sc_nb_1", FILE, READ, &NOF, &FROM, &UNTIL),
};

static void lay_out(Iec104Type *type)
{
    type->is_laid_out = true;
    type->select_offset = type->cp56_offset = -1;
    for (const Iec104Element *const *element = type->elements; *element; element++) {
        if (*element == &CP56)
            type->cp56_offset = (int8_t)type->size;
        for (const Iec104Part *part = (*element)->parts; part->kind; part++) {
            if (part->kind == IEC104_PART_SELECT)
                type->select_offset = (int8_t)type->size;
            if (part->kind == IEC104_PART_QUALITY && part->first_flag < 8) {
                type->flaw_offset = (uint8_t)(type->size + part->shift / 8);
                type->flaw_mask |= (uint8_t)(((1U << part->width) - 1) << part->first_flag);
            }
        }
        type->size += (*element)->size;
    }
}

static PT_COLD void prepare(Iec104Type *type, uint8_t id)
{
    if (!type->name) {
        g_autofree char *name = g_strdup_printf("type_%u", id);
        type->name = g_intern_string(name);
    }
    lay_out(type);
}

PT_HOT const Iec104Type *pt_iec104_type(uint8_t id)
{
    if (G_UNLIKELY(!types[id].is_laid_out))
        prepare(&types[id], id);
    return &types[id];
}

uint64_t pt_iec104_part_bits(const Iec104Part *part, PtBytes element)
{
    uint64_t bits = 0;
    for (size_t i = element.size; i-- > 0;)
        bits = bits << 8 | element.data[i];
    return bits >> part->shift & ((UINT64_C(1) << part->width) - 1);
}

uint32_t pt_iec104_quality(const Iec104Type *type, PtBytes elements)
{
    PtCursor in = pt_cursor(elements);
    uint32_t quality = 0;
    for (const Iec104Element *const *element = type->elements; *element; element++) {
        PtBytes bytes = pt_take(&in, (*element)->size);
        for (const Iec104Part *part = (*element)->parts; part->kind; part++) {
            if (part->kind == IEC104_PART_QUALITY)
                quality |= (uint32_t)pt_iec104_part_bits(part, bytes) << part->first_flag;
        }
    }
    return quality;
}
