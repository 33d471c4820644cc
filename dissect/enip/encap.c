#include "dissect/enip/encap.h"

#include "dissect/enip/cip.h"
#include "dissect/util/hot.h"

enum {
    LARGEST_STATUS = 0x6a,
    LARGEST_COMMAND = 0xff,
    MOST_ITEMS = 8,
    ITEM_HEADER_SIZE = 4,
    SESSION_DATA_SIZE = 4,
};

const char *pt_enip_command_name(uint16_t command)
{
    static const char *const names[] = {
        [ENIP_NOP] = "nop",
        [ENIP_LIST_SERVICES] = "list_services",
        [ENIP_LIST_IDENTITY] = "list_identity",
        [ENIP_LIST_INTERFACES] = "list_interfaces",
        [ENIP_REGISTER_SESSION] = "register_session",
        [ENIP_UNREGISTER_SESSION] = "unregister_session",
        [ENIP_SEND_RR_DATA] = "send_rr_data",
        [ENIP_SEND_UNIT_DATA] = "send_unit_data",
        [0x72] = "indicate_status",
        [0x73] = "cancel",
    };
    return command < G_N_ELEMENTS(names) ? names[command] : NULL;
}

const char *pt_enip_status_name(uint32_t status)
{
    static const PtName names[] = {
        {ENIP_INVALID_COMMAND, "invalid_command"},
        {0x02, "insufficient_memory"},
        {ENIP_INCORRECT_DATA, "incorrect_data"},
        {ENIP_INVALID_SESSION, "invalid_session_handle"},
        {0x65, "invalid_length"},
        {ENIP_UNSUPPORTED_REVISION, "unsupported_protocol_revision"},
        {0x6a, "service_not_allowed_on_this_port"},
        {0},
    };
    return pt_name_of(names, status, "unknown_encapsulation_status");
}

PT_INLINE bool parse_header(PtCursor *in, EnipHeader *out)
{
    out->command = pt_le16(in);
    out->length = pt_le16(in);
    out->session = pt_le32(in);
    out->status = pt_le32(in);
    out->context = pt_le64(in);
    out->options = pt_le32(in);
    return pt_ok(in);
}

PT_HOT EnipItem pt_enip_item(PtCursor *in)
{
    EnipItem item;
    item.type = pt_le16(in);
    item.length = pt_le16(in);
    item.data = pt_take(in, MIN(item.length, pt_left(in)));
    in->failed |= item.data.size < item.length;
    return item;
}

static bool parse_items(EnipMessage *out)
{
    PtCursor in = pt_cursor(out->data);
    bool has_data = false;
    pt_skip(&in, 4);
    out->timeout = pt_le16(&in);
    for (unsigned count = pt_le16(&in); count > 0 && pt_ok(&in); count--) {
        EnipItem item = pt_enip_item(&in);
        PtCursor data = pt_cursor(item.data);
        if (item.type == ENIP_ITEM_CONNECTED_ADDRESS) {
            out->connection_id = pt_le32(&data);
        } else if (item.type == ENIP_ITEM_CONNECTED_DATA ||
                   item.type == ENIP_ITEM_UNCONNECTED_DATA) {
            out->connected = item.type == ENIP_ITEM_CONNECTED_DATA;
            out->count = out->connected ? pt_le16(&data) : 0;
            out->cip = pt_rest(&data);
            has_data = pt_ok(&data);
        } else if (item.type == ENIP_ITEM_SOCKADDR || item.type == ENIP_ITEM_SOCKADDR + 1) {
            out->sockaddr[item.type - ENIP_ITEM_SOCKADDR] = item.data;
        }
    }
    return pt_ok(&in) && has_data;
}

bool pt_enip_parse(PtBytes bytes, EnipMessage *out)
{
    PtCursor in = pt_cursor(bytes);
    static const EnipMessage blank;
    *out = blank;
    /* Apart, so that a whole header is read without a test for each field. */
    if (G_UNLIKELY(bytes.size < ENIP_HEADER_SIZE))
        return parse_header(&in, &out->header);
    parse_header(&in, &out->header);
    out->data = pt_take(&in, MIN(out->header.length, pt_left(&in)));
    out->intact = out->data.size == out->header.length;
    if (pt_enip_carries_cip(out->header.command) && out->header.status == 0)
        out->intact &= parse_items(out);
    else if (out->header.command == ENIP_REGISTER_SESSION && out->header.status == 0)
        out->intact &= out->data.size >= SESSION_DATA_SIZE;
    return true;
}

PT_HOT bool pt_enip_parse_io(PtBytes bytes, EnipIoFrame *out)
{
    if (G_UNLIKELY(bytes.size < ENIP_IO_HEADERS_SIZE))
        return false;
    PtCursor in = pt_cursor(bytes);
    uint16_t items = pt_le16(&in);
    uint16_t address_type = pt_le16(&in);
    uint16_t address_length = pt_le16(&in);
    out->connection_id = pt_le32(&in);
    out->sequence = pt_le32(&in);
    EnipItem item = pt_enip_item(&in);
    out->length = item.length;
    out->data = item.data;
    return items >= 2 && items <= MOST_ITEMS && address_type == ENIP_ITEM_SEQUENCED_ADDRESS &&
           address_length == 8 && item.type == ENIP_ITEM_CONNECTED_DATA;
}

PtAddress pt_enip_sockaddr(PtBytes bytes)
{
    PtCursor in = pt_cursor(bytes);
    pt_skip(&in, 2);
    uint16_t port = pt_be16(&in);
    PtBytes host = pt_take(&in, 4);
    return pt_ok(&in) ? pt_address(PT_IPV4, host.data, host.size, port) : (PtAddress){0};
}

static PtVerdict judge_cip(const EnipHeader *header, PtCursor *in)
{
    bool connected = header->command == ENIP_SEND_UNIT_DATA;
    size_t before = pt_left(in);
    uint32_t interface = pt_le32(in);
    pt_skip(in, 2);
    uint16_t items = pt_le16(in);
    EnipItem address = pt_enip_item(in);
    uint16_t data_type = pt_le16(in);
    size_t size = pt_le16(in);
    size += before - pt_left(in);
    pt_skip(in, connected ? 2 : 0);
    uint8_t service = pt_u8(in);
    if (interface != 0 || items > MOST_ITEMS || address.length > 4)
        return PT_NOT_MINE;
    if (!pt_ok(in))
        return before < header->length ? PT_TOO_SHORT : PT_NOT_MINE;
    if (data_type != (connected ? ENIP_ITEM_CONNECTED_DATA : ENIP_ITEM_UNCONNECTED_DATA) ||
        items < 2 || size > header->length)
        return PT_NOT_MINE;
    return service & CIP_REPLY ? PT_FROM_SERVER : PT_FROM_CLIENT;
}

static PtVerdict judge_list(const EnipHeader *header, PtCursor *in)
{
    /* But for List Identity's code, a bare request is mostly zeroes, as much else is. */
    if (header->length == 0)
        return header->command == ENIP_LIST_IDENTITY && pt_left(in) == 0 ? PT_FROM_CLIENT
                                                                         : PT_PLAUSIBLE;
    uint16_t items = pt_le16(in);
    if (header->length == 2 && pt_ok(in))
        return items == 0 ? PT_PLAUSIBLE : PT_NOT_MINE;
    uint16_t type = pt_le16(in);
    uint16_t length = pt_le16(in);
    if (!pt_ok(in))
        return PT_TOO_SHORT;
    if (items == 0 || items > MOST_ITEMS || length + 2 + ITEM_HEADER_SIZE > header->length)
        return PT_NOT_MINE;
    return type == ENIP_ITEM_IDENTITY || type == ENIP_ITEM_SERVICE ? PT_FROM_SERVER : PT_PLAUSIBLE;
}

static PtVerdict judge_registration(const EnipHeader *header, PtCursor *in)
{
    uint32_t version = pt_le32(in);
    if (header->length != SESSION_DATA_SIZE)
        return PT_NOT_MINE;
    if (!pt_ok(in))
        return PT_TOO_SHORT;
    if (version != 1)
        return PT_PLAUSIBLE;
    return header->session ? PT_FROM_SERVER : PT_FROM_CLIENT;
}

PtVerdict pt_enip_judge(PtBytes bytes)
{
    PtCursor in = pt_cursor(bytes);
    EnipHeader header;
    bool whole = parse_header(&in, &header);
    uint16_t command = bytes.size == 1 ? bytes.data[0] : header.command;
    if (command == ENIP_NOP || command > ENIP_SEND_UNIT_DATA || !pt_enip_command_name(command) ||
        header.status > LARGEST_STATUS || header.options != 0)
        return PT_NOT_MINE;
    if (!whole)
        return PT_TOO_SHORT;
    if (header.status != 0)
        return header.length <= SESSION_DATA_SIZE ? PT_PLAUSIBLE : PT_NOT_MINE;
    if (pt_enip_carries_cip(command))
        return judge_cip(&header, &in);
    if (pt_enip_is_list(command))
        return judge_list(&header, &in);
    if (command == ENIP_REGISTER_SESSION)
        return judge_registration(&header, &in);
    return header.length == 0 && header.session != 0 ? PT_PLAUSIBLE : PT_NOT_MINE;
}

ptrdiff_t pt_enip_measure(PtBytes bytes, bool hunting)
{
    if (G_UNLIKELY(hunting)) {
        PtVerdict verdict = pt_enip_judge(bytes);
        if (verdict == PT_NOT_MINE)
            return PT_NO_MESSAGE;
        if (verdict == PT_TOO_SHORT)
            return PT_NEED_MORE;
    }
    PtCursor in = pt_cursor(bytes);
    uint16_t command = pt_le16(&in);
    uint16_t length = pt_le16(&in);
    if (!pt_ok(&in))
        return PT_NEED_MORE;
    if (G_LIKELY(pt_enip_command_name(command)))
        return ENIP_HEADER_SIZE + length;

    /* Devices answer a command that they do not know, so a sound header is enough. */
    EnipHeader header;
    in = pt_cursor(bytes);
    if (!parse_header(&in, &header))
        return PT_NEED_MORE;
    bool is_sound = header.status <= LARGEST_STATUS && header.options == 0 &&
                    (command <= LARGEST_COMMAND || length <= LARGEST_COMMAND);
    return is_sound ? ENIP_HEADER_SIZE + length : PT_NO_MESSAGE;
}
