/* The Dobot Magician's frames, with a field for each parameter in plctrace's table. */
#include "dissect/dobot/commands.h"
#include "plugins/wireshark/dobot_stream.h"

enum { LENGTH_OFFSET = 2, ID_OFFSET = 3, CONTROL_OFFSET = 4 };

static int protocol = -1, subtree = -1, control_subtree = -1;
static int length_field = -1, id_field = -1, op_field = -1, response_field = -1, control_field = -1,
           write_field = -1, queued_field = -1, target_field = -1, alarm_field = -1,
           data_field = -1, checksum_field = -1, checksum_status_field = -1;
static int parameter_fields[DOBOT_PARAMETER_COUNT];
static ExchangeFields exchange_fields;
static expert_field bad_checksum = EI_INIT;

static void add_alarms(proto_tree *tree, tvbuff_t *buffer, gint start, PtBytes bits)
{
    for (guint32 alarm = 0; alarm < 8 * bits.size; alarm++) {
        if (bits.data[alarm / 8] >> alarm % 8 & 1)
            proto_tree_add_uint(tree, alarm_field, buffer, start + (gint)alarm / 8, 1, alarm);
    }
}

static void add_value(proto_tree *tree, tvbuff_t *buffer, packet_info *packet, gint start,
                      const DobotValue *parameter)
{
    int field = parameter_fields[parameter->id];
    gint size = (gint)parameter->bytes.size;
    const PtValue *value = &parameter->value;
    proto_item *item;
    if (value->type == PT_NULL)
        return;
    if (value->type == PT_BOOL)
        item = proto_tree_add_boolean(tree, field, buffer, start, size, value->u != 0);
    else if (value->type == PT_U64)
        item = proto_tree_add_uint64(tree, field, buffer, start, size, value->u);
    else if (value->type <= PT_U32)
        item = proto_tree_add_uint(tree, field, buffer, start, size, (guint32)value->u);
    else if (value->type <= PT_I64)
        item = proto_tree_add_int64(tree, field, buffer, start, size, value->i);
    else if (value->type <= PT_F64)
        item = proto_tree_add_float(tree, field, buffer, start, size, (float)value->f);
    else if (value->type == PT_STRING)
        item =
            proto_tree_add_string(tree, field, buffer, start, size, text_of(packet, value->bytes));
    else
        item = proto_tree_add_item(tree, field, buffer, start, size, ENC_NA);
    if (pt_dobot_parameters[parameter->id].unit)
        proto_item_append_text(item, " %s", pt_dobot_parameters[parameter->id].unit);
    if (parameter->id == DOBOT_ALARMS)
        add_alarms(tree, buffer, start, parameter->bytes);
}

static void add_parameters(proto_tree *tree, tvbuff_t *buffer, packet_info *packet,
                           const DobotMessage *message, const DobotFrame *frame)
{
    DobotValues values;
    pt_dobot_values(frame, message->from, &values);
    for (const DobotValue *value = values.at; value < values.at + values.count; value++)
        add_value(tree, buffer, packet, (gint)(value->bytes.data - message->bytes.data), value);
    if (values.rest.size > 0)
        proto_tree_add_item(tree, data_field, buffer,
                            (gint)(values.rest.data - message->bytes.data), (gint)values.rest.size,
                            ENC_NA);
}

static tvbuff_t *buffer_of(const DobotMessage *message, tvbuff_t *whole, packet_info *packet)
{
    gint size = (gint)message->bytes.size;
    if (message->offset >= 0)
        return tvb_new_subset_length(whole, message->offset, size);
    tvbuff_t *joined = tvb_new_child_real_data(whole, message->bytes.data, (guint)size, size);
    add_new_data_source(packet, joined, "Reassembled Dobot frame");
    return joined;
}

static void add_message(proto_tree *parent, tvbuff_t *whole, packet_info *packet,
                        const DobotMessage *message)
{
    static int *const control_bits[] = {&write_field, &queued_field, &target_field, NULL};
    DobotFrame frame;
    if (!pt_dobot_parse(message->bytes, &frame))
        return;
    bool is_response = message->from == PT_SERVER;
    const char *op = pt_dobot_op(&frame), *role = is_response ? "response" : "request";
    tvbuff_t *buffer = buffer_of(message, whole, packet);
    proto_item *item = proto_tree_add_item(parent, protocol, buffer, 0, -1, ENC_NA);
    proto_tree *tree = proto_item_add_subtree(item, subtree);
    proto_item_append_text(item, ", %s %s", op, role);
    col_append_sep_fstr(packet->cinfo, COL_INFO, NULL, "%s %s", op, role);

    proto_tree_add_item(tree, length_field, buffer, LENGTH_OFFSET, 1, ENC_NA);
    proto_tree_add_item(tree, id_field, buffer, ID_OFFSET, 1, ENC_NA);
    proto_tree_add_bitmask(tree, buffer, CONTROL_OFFSET, control_field, control_subtree,
                           control_bits, ENC_NA);
    proto_item_set_generated(proto_tree_add_string(tree, op_field, buffer, ID_OFFSET, 2, op));
    proto_item_set_generated(
        proto_tree_add_boolean(tree, response_field, buffer, 0, 0, is_response));
    add_parameters(tree, buffer, packet, message, &frame);
    proto_tree_add_checksum(tree, buffer, (guint)message->bytes.size - 1, checksum_field,
                            checksum_status_field, &bad_checksum, packet, frame.right_checksum,
                            ENC_NA, PROTO_CHECKSUM_VERIFY);
    add_exchange(tree, buffer, packet, &exchange_fields, message->exchange, is_response);
}

static bool dissect_any(tvbuff_t *buffer, packet_info *packet, proto_tree *tree, void *data,
                        bool is_guess)
{
    const DobotMessage *message;
    const usb_conv_info_t *usb = packet->ptype == WS_PT_USB ? data : NULL;
    if (!dobot_messages_in(buffer, packet, usb, is_guess, &message))
        return false;
    col_set_str(packet->cinfo, COL_PROTOCOL, "Dobot");
    col_clear(packet->cinfo, COL_INFO);
    if (!message) {
        col_set_str(packet->cinfo, COL_INFO, "No whole frame");
        proto_item *item = proto_tree_add_item(tree, protocol, buffer, 0, -1, ENC_NA);
        proto_tree_add_item(proto_item_add_subtree(item, subtree), data_field, buffer, 0, -1,
                            ENC_NA);
    }
    for (; message; message = message->next)
        add_message(tree, buffer, packet, message);
    return true;
}

static int dissect(tvbuff_t *buffer, packet_info *packet, proto_tree *tree, void *data)
{
    return dissect_any(buffer, packet, tree, data, false) ? (int)tvb_captured_length(buffer) : 0;
}

static gboolean try_dissect(tvbuff_t *buffer, packet_info *packet, proto_tree *tree, void *data)
{
    return dissect_any(buffer, packet, tree, data, true);
}

static const value_string *value_strings(const PtName *names)
{
    size_t count = 0;
    while (names[count].name)
        count++;
    value_string *strings = wmem_alloc0(wmem_epan_scope(), (count + 1) * sizeof *strings);
    for (size_t i = 0; i < count; i++)
        strings[i] = (value_string){names[i].code, names[i].name};
    return strings;
}

static void register_parameters(void)
{
    static const enum ftenum types[PT_NULL + 1] = {
        [PT_BOOL] = FT_BOOLEAN, [PT_U8] = FT_UINT8,  [PT_U16] = FT_UINT16, [PT_U32] = FT_UINT32,
        [PT_U64] = FT_UINT64,   [PT_I8] = FT_INT64,  [PT_I16] = FT_INT64,  [PT_I32] = FT_INT64,
        [PT_I64] = FT_INT64,    [PT_F32] = FT_FLOAT, [PT_F64] = FT_FLOAT,  [PT_STRING] = FT_STRING,
        [PT_BYTES] = FT_BYTES,
    };
    static hf_register_info fields[DOBOT_PARAMETER_COUNT];
    for (size_t id = DOBOT_FIRST_PARAMETER; id < DOBOT_PARAMETER_COUNT; id++) {
        const DobotParameter *parameter = &pt_dobot_parameters[id];
        enum ftenum type = types[parameter->type];
        parameter_fields[id] = -1;
        fields[id] = (hf_register_info){
            &parameter_fields[id],
            {parameter->name, wmem_strdup_printf(wmem_epan_scope(), "dobot.%s", parameter->name),
             type, IS_FT_UINT(type) || IS_FT_INT(type) ? BASE_DEC : BASE_NONE,
             parameter->states && IS_FT_UINT32(type) ? value_strings(parameter->states) : NULL, 0,
             NULL, HFILL}};
    }
    proto_register_field_array(protocol, fields + DOBOT_FIRST_PARAMETER,
                               DOBOT_PARAMETER_COUNT - DOBOT_FIRST_PARAMETER);
}

void register_dobot(void)
{
    static hf_register_info fields[] = {
        {&alarm_field, {"Alarm", "dobot.alarm", FT_UINT16, BASE_HEX, NULL, 0, NULL, HFILL}},
        {&length_field, {"Length", "dobot.length", FT_UINT8, BASE_DEC, NULL, 0, NULL, HFILL}},
        {&id_field, {"Command id", "dobot.id", FT_UINT8, BASE_DEC, NULL, 0, NULL, HFILL}},
        {&op_field, {"Operation", "dobot.op", FT_STRING, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&response_field,
         {"Response", "dobot.response", FT_BOOLEAN, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&control_field, {"Control", "dobot.control", FT_UINT8, BASE_HEX, NULL, 0, NULL, HFILL}},
        {&write_field, {"Write", "dobot.write", FT_BOOLEAN, 8, NULL, DOBOT_WRITE, NULL, HFILL}},
        {&queued_field, {"Queued", "dobot.queued", FT_BOOLEAN, 8, NULL, DOBOT_QUEUED, NULL, HFILL}},
        {&target_field,
         {"Target", "dobot.target", FT_UINT8, BASE_DEC, NULL, DOBOT_TARGET, NULL, HFILL}},
        {&data_field, {"Data", "dobot.data", FT_BYTES, BASE_NONE, NULL, 0, NULL, HFILL}},
        {&checksum_field, {"Checksum", "dobot.checksum", FT_UINT8, BASE_HEX, NULL, 0, NULL, HFILL}},
        {&checksum_status_field,
         {"Checksum status", "dobot.checksum.status", FT_UINT8, BASE_NONE,
          VALS(proto_checksum_vals), 0, NULL, HFILL}},
    };
    static ei_register_info complaints[] = {
        {&bad_checksum, {"dobot.checksum.bad", PI_CHECKSUM, PI_ERROR, "Bad checksum", EXPFILL}},
    };
    static int *const subtrees[] = {&subtree, &control_subtree};
    fields[0].hfinfo.strings = value_strings(pt_dobot_alarms);
    protocol = proto_register_protocol("Dobot Magician", "Dobot", "dobot");
    proto_register_field_array(protocol, fields, G_N_ELEMENTS(fields));
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    expert_register_field_array(expert_register_protocol(protocol), complaints,
                                G_N_ELEMENTS(complaints));
    register_parameters();
    register_exchange_fields(protocol, "dobot", &exchange_fields);
    dobot_streams_init(protocol);
}

void attach_dobot(void)
{
    dissector_handle_t handle = create_dissector_handle(dissect, protocol);
    dissector_add_uint("udp.port", DOBOT_UDP_PORT, handle);
    dissector_add_for_decode_as("tcp.port", handle);
    dissector_add_for_decode_as("usb.device", handle);
    heur_dissector_add("udp", try_dissect, "Dobot over UDP", "dobot_udp", protocol,
                       HEURISTIC_ENABLE);
    heur_dissector_add("tcp", try_dissect, "Dobot over TCP", "dobot_tcp", protocol,
                       HEURISTIC_ENABLE);
    heur_dissector_add("usb.bulk", try_dissect, "Dobot over USB", "dobot_usb", protocol,
                       HEURISTIC_ENABLE);
}
