#include "dissect/iec104/apdu.h"
#include "dissect/util/hot.h"

Iec104Sizes pt_iec104_sizes = {2, 2, 3};

const char *pt_iec104_function_name(uint8_t function)
{
    static const PtName names[] = {{IEC104_STARTDT_ACT, "startdt"},
                                   {IEC104_STARTDT_CON, "startdt"},
                                   {IEC104_STOPDT_ACT, "stopdt"},
                                   {IEC104_STOPDT_CON, "stopdt"},
                                   {IEC104_TESTFR_ACT, "testfr"},
                                   {IEC104_TESTFR_CON, "testfr"},
                                   {0}};
    return pt_name_of(names, function, NULL);
}

const char *pt_iec104_cause_name(uint8_t cause)
{
    static const char *const names[] = {
        [IEC104_PERIODIC] = "periodic",
        [IEC104_BACKGROUND] = "background",
        [IEC104_SPONTANEOUS] = "spontaneous",
        [IEC104_INITIALIZED] = "initialized",
        [IEC104_REQUEST] = "request",
        [IEC104_ACTIVATION] = "activation",
        [IEC104_ACTIVATION_CON] = "activation_confirmation",
        [IEC104_DEACTIVATION] = "deactivation",
        [IEC104_DEACTIVATION_CON] = "deactivation_confirmation",
        [IEC104_TERMINATION] = "termination",
        [IEC104_RETURN_REMOTE] = "return_remote",
        [IEC104_RETURN_LOCAL] = "return_local",
        [IEC104_FILE_TRANSFER] = "file_transfer",
        [IEC104_UNKNOWN_TYPE] = "unknown_type",
        [IEC104_UNKNOWN_CAUSE] = "unknown_cause",
        [IEC104_UNKNOWN_STATION] = "unknown_common_address",
        [IEC104_UNKNOWN_ADDRESS] = "unknown_object_address",
    };
    if (cause >= IEC104_INTERROGATED && cause <= IEC104_LAST_COUNTED)
        return cause < IEC104_COUNTED ? "interrogated" : "counter_interrogated";
    return cause < G_N_ELEMENTS(names) ? names[cause] : NULL;
}

static Iec104Format format_of(uint16_t first, uint16_t second, size_t asdu_size)
{
    if (!(first & 1))
        return asdu_size > 0 ? IEC104_I : IEC104_NO_FORMAT;
    if (asdu_size > 0)
        return IEC104_NO_FORMAT;
    if (!(first & 2))
        return IEC104_S;
    return second == 0 && first <= UINT8_MAX && pt_iec104_function_name((uint8_t)first)
               ? IEC104_U
               : IEC104_NO_FORMAT;
}

PT_HOT bool pt_iec104_parse_apci(PtBytes message, Iec104Apci *out)
{
    PtCursor in = pt_cursor(message);
    PtCursor header = pt_sub(&in, IEC104_APCI_SIZE);
    bool starts_well = pt_ok(&header) && pt_u8(&header) == IEC104_START;
    size_t size = starts_well ? pt_u8(&header) + (size_t)IEC104_UNCOUNTED_SIZE : 0;
    if (G_UNLIKELY(size < IEC104_APCI_SIZE)) {
        *out = (Iec104Apci){0};
        return false;
    }
    uint16_t first = pt_le16(&header);
    uint16_t second = pt_le16(&header);
    out->asdu_size = size - IEC104_APCI_SIZE;
    out->asdu = pt_take(&in, MIN(out->asdu_size, pt_left(&in)));
    out->format = format_of(first, second, out->asdu_size);
    out->function = out->format == IEC104_U ? (uint8_t)first : 0;
    out->send = first >> 1;
    out->receive = second >> 1;
    return out->format != IEC104_NO_FORMAT;
}

PT_INLINE uint32_t read_address(PtCursor *in, size_t size)
{
    uint32_t low = size > 1 ? pt_le16(in) : pt_u8(in);
    return size > 2 ? low | (uint32_t)pt_u8(in) << 16 : low;
}

PT_INLINE bool parse_asdu(PtBytes asdu, Iec104Sizes sizes, Iec104Asdu *out)
{
    PtCursor in = pt_cursor(asdu);
    out->sizes = sizes;
    out->type_id = pt_u8(&in);
    out->type = pt_iec104_type(out->type_id);
    uint8_t structure = pt_u8(&in);
    out->is_sequence = structure & 0x80;
    out->count = structure & 0x7f;
    uint8_t cause = pt_u8(&in);
    out->is_test = cause & 0x80;
    out->is_negative = cause & IEC104_NEGATIVE;
    out->cause = cause & 0x3f;
    out->originator = sizes.cause > 1 ? pt_u8(&in) : 0;
    uint32_t station = read_address(&in, sizes.station);
    out->station = pt_ok(&in) ? (int32_t)station : PT_NO_STATION;
    out->objects = (PtBytes){in.at, pt_left(&in)};
    out->address = read_address(&in, sizes.address);
    out->elements = pt_rest(&in);
    return out->station != PT_NO_STATION;
}

static PT_ASIDE bool parse_any_asdu(PtBytes asdu, Iec104Sizes sizes, Iec104Asdu *out)
{
    return parse_asdu(asdu, sizes, out);
}

PT_HOT bool pt_iec104_parse_asdu(PtBytes asdu, Iec104Sizes sizes, Iec104Asdu *out)
{
    enum { CAUSE = 2, STATION = 2, ADDRESS = 3 };
    /* With the standard's sizes as constants, and room for them, the parser needs no tests. */
    if (G_LIKELY(sizes.cause == CAUSE && sizes.station == STATION && sizes.address == ADDRESS &&
                 asdu.size > IEC104_CAUSE_OFFSET + CAUSE + STATION + ADDRESS))
        return parse_asdu(asdu, (Iec104Sizes){CAUSE, STATION, ADDRESS}, out);
    return parse_any_asdu(asdu, sizes, out);
}

/* A segment's last fixed element says how many bytes follow it. */
static size_t elements_size(const Iec104Asdu *asdu)
{
    size_t size = asdu->type->size;
    if (G_UNLIKELY(asdu->type_id == IEC104_F_SG_NA_1) && asdu->elements.size >= size)
        size += asdu->elements.data[size - 1];
    return size;
}

PT_HOT bool pt_iec104_has_size(const Iec104Asdu *asdu, size_t size)
{
    size_t header = (size_t)IEC104_CAUSE_OFFSET + asdu->sizes.cause + asdu->sizes.station;
    if (asdu->type->group == IEC104_PRIVATE)
        return size >= header;
    size_t addresses = asdu->is_sequence ? MIN(asdu->count, 1U) : asdu->count;
    return size == header + addresses * asdu->sizes.address + asdu->count * elements_size(asdu);
}

PT_HOT bool pt_iec104_object(const Iec104Asdu *asdu, size_t index, Iec104Object *out)
{
    size_t size = elements_size(asdu);
    PtCursor in = pt_cursor(asdu->objects);
    if (asdu->is_sequence) {
        out->address = read_address(&in, asdu->sizes.address) + (uint32_t)index;
        pt_skip(&in, index * size);
    } else {
        pt_skip(&in, index * (asdu->sizes.address + size));
        out->address = read_address(&in, asdu->sizes.address);
    }
    out->elements = pt_take(&in, size);
    return pt_ok(&in) && index < asdu->count && asdu->type->group != IEC104_PRIVATE;
}

bool pt_iec104_is_select(const Iec104Asdu *asdu)
{
    int8_t offset = asdu->type->select_offset;
    /* Some stations terminate an execute with a copy of its select. */
    return asdu->cause != IEC104_TERMINATION && offset >= 0 &&
           (size_t)offset < asdu->elements.size && asdu->elements.data[offset] & 0x80;
}

bool pt_iec104_is_request(const Iec104Asdu *asdu)
{
    return asdu->cause == IEC104_ACTIVATION || asdu->cause == IEC104_DEACTIVATION ||
           (asdu->type_id == IEC104_C_RD_NA_1 && asdu->cause == IEC104_REQUEST &&
            !asdu->is_negative);
}

PT_HOT uint64_t pt_iec104_command_key(const Iec104Asdu *asdu)
{
    bool names_group = asdu->type_id == IEC104_C_IC_NA_1 || asdu->type_id == IEC104_C_CI_NA_1;
    uint8_t variant =
        names_group && asdu->elements.size > 0 ? asdu->elements.data[0] : pt_iec104_is_select(asdu);
    return (uint64_t)variant << 32 | (uint64_t)asdu->type_id << 24 | asdu->address;
}
