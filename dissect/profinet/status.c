/* The names of PNIO status codes. */
#include "dissect/profinet/profinet.h"

enum { DECODE_RECORD = 0x80, DECODE_PNIO = 0x81, DECODE_MANUFACTURER = 0x82 };

/* By ErrorCode1, for a record that could not be read or written. */
static const PtName record_errors[] = {
    {0xa0, "read_error"},
    {0xa1, "write_error"},
    {0xa2, "module_failure"},
    {0xa7, "busy"},
    {0xa8, "version_conflict"},
    {0xa9, "feature_not_supported"},
    {0xb0, "invalid_index"},
    {0xb1, "write_length_error"},
    {0xb2, "invalid_slot_or_subslot"},
    {0xb3, "type_conflict"},
    {0xb4, "invalid_area"},
    {0xb5, "state_conflict"},
    {0xb6, "access_denied"},
    {0xb7, "invalid_range"},
    {0xb8, "invalid_parameter"},
    {0xb9, "invalid_type"},
    {0xba, "backup"},
    {0xc0, "read_constraint_conflict"},
    {0xc1, "write_constraint_conflict"},
    {0xc2, "resource_busy"},
    {0xc3, "resource_unavailable"},
    {0},
};

static const PtName record_error_classes[] = {
    {0xa, "application_error"}, {0xb, "access_error"}, {0xc, "resource_error"}, {0}};

/* By ErrorCode1 and ErrorCode2. */
static const PtName causes[] = {
    {0x0104, "faulty_ar_type"},
    {0x0105, "faulty_ar_uuid"},
    {0x0107, "faulty_initiator_mac"},
    {0x0108, "faulty_initiator_object_uuid"},
    {0x0109, "faulty_ar_properties"},
    {0x010a, "faulty_activity_timeout_factor"},
    {0x010c, "faulty_station_name_length"},
    {0x010d, "faulty_station_name"},
    {0x0207, "faulty_iocr_properties"},
    {0x0208, "faulty_iocr_data_length"},
    {0x0209, "faulty_iocr_frame_id"},
    {0x020a, "faulty_send_clock_factor"},
    {0x020b, "faulty_reduction_ratio"},
    {0x020c, "faulty_phase"},
    {0x020f, "faulty_watchdog_factor"},
    {0x0210, "faulty_data_hold_factor"},
    {0x0218, "faulty_io_data_offset"},
    {0x021c, "faulty_iocs_offset"},
    {0x0306, "faulty_expected_slot"},
    {0x030a, "faulty_expected_subslot"},
    {0x030e, "faulty_submodule_data_length"},
    {0x3c00, "alarm_type_not_supported"},
    {0x3c01, "wrong_submodule_state"},
    {0x3d00, "device_state_conflict"},
    {0x3d01, "device_out_of_resources"},
    {0x4000, "invalid_args_length"},
    {0x4001, "unknown_blocks"},
    {0x4002, "iocr_missing"},
    {0x4003, "wrong_alarm_cr_block_count"},
    {0x4004, "out_of_ar_resources"},
    {0x4005, "ar_uuid_unknown"},
    {0x4006, "state_conflict"},
    {0x4007, "out_of_provider_consumer_or_alarm_resources"},
    {0x4008, "out_of_memory"},
    {0x4009, "pdev_already_owned"},
    {0x400a, "ar_set_state_conflict"},
    {0x400b, "ar_set_parameter_conflict"},
    {0x4702, "alarm_send_timeout"},
    {0xfd01, "sequence_number_error"},
    {0xfd02, "instance_closed"},
    {0xfd03, "out_of_memory"},
    {0xfd04, "add_provider_or_consumer_failed"},
    {0xfd05, "watchdog_expired"},
    {0xfd06, "cmi_timeout"},
    {0xfd07, "alarm_open_failed"},
    {0xfd08, "alarm_send_failed"},
    {0xfd09, "alarm_ack_send_failed"},
    {0xfd0a, "alarm_data_too_long"},
    {0xfd0b, "alarm_indication_error"},
    {0xfd0c, "rpc_call_failed"},
    {0xfd0d, "abort_requested"},
    {0xfd0e, "rerun_aborts_existing"},
    {0xfd0f, "release_received"},
    {0xfd10, "device_deactivated"},
    {0xfd11, "ar_removed"},
    {0xfd12, "protocol_violation"},
    {0xfd13, "name_resolution_error"},
    {0xfd14, "rpc_bind_error"},
    {0xfd15, "rpc_connect_error"},
    {0xfd16, "rpc_read_error"},
    {0xfd17, "rpc_write_error"},
    {0xfd18, "rpc_control_error"},
    {0xfd19, "forbidden_pull_or_plug"},
    {0xfd1a, "ap_removed"},
    {0xfd1b, "link_down"},
    {0xfd1c, "multicast_mac_not_registered"},
    {0xfd1d, "not_synchronized"},
    {0xfd1e, "wrong_topology"},
    {0xfd1f, "station_name_changed"},
    {0xfd20, "reset_to_factory"},
    {0xfd21, "companion_ar_not_possible"},
    {0xfd22, "no_ir_data_yet"},
    {0xfd23, "pdev_error"},
    {0xfd24, "no_port_with_required_speed"},
    {0xfd25, "ip_suite_changed"},
    {0xfd26, "redundancy_data_hold_expired"},
    {0xfd28, "application_ready_timeout"},
    {0},
};

/* By ErrorCode1 alone: the faulty block, or the state machine that gave up. */
static const PtName places[] = {
    {0x01, "faulty_ar_block"},
    {0x02, "faulty_iocr_block"},
    {0x03, "faulty_expected_submodule_block"},
    {0x04, "faulty_alarm_cr_block"},
    {0x05, "faulty_prm_server_block"},
    {0x06, "faulty_mcr_block"},
    {0x07, "faulty_ar_rpc_block"},
    {0x08, "faulty_record"},
    {0x14, "faulty_prm_end_block"},
    {0x15, "faulty_prm_end_block"},
    {0x16, "faulty_application_ready_block"},
    {0x17, "faulty_application_ready_block"},
    {0x18, "faulty_prm_begin_block"},
    {0x19, "faulty_submodule_list_block"},
    {0x28, "faulty_release_block"},
    {0x32, "faulty_ar_response_block"},
    {0x33, "faulty_iocr_response_block"},
    {0x34, "faulty_alarm_cr_response_block"},
    {0x35, "faulty_module_diff_block"},
    {0x3c, "alarm_ack_error"},
    {0x3d, "cmdev_error"},
    {0x3e, "cmctl_error"},
    {0x3f, "name_resolution_error"},
    {0x40, "cmrpc_error"},
    {0x41, "alpmi_error"},
    {0x42, "alpmr_error"},
    {0x43, "lmpm_error"},
    {0x44, "mac_error"},
    {0x45, "rpc_error"},
    {0x46, "apmr_error"},
    {0x47, "apms_error"},
    {0x48, "cpm_error"},
    {0x49, "ppm_error"},
    {0xc8, "cmsm_error"},
    {0xca, "cmrdr_error"},
    {0xcc, "cmwrr_error"},
    {0xcd, "cmio_error"},
    {0xce, "cmsu_error"},
    {0xd0, "cmina_error"},
    {0xfd, "protocol_error"},
    {0xff, "user_specific"},
    {0},
};

const char *pt_pn_status_name(uint32_t status)
{
    uint32_t code1 = status >> 8 & 0xff;
    switch (status >> 16 & 0xff) {
    case DECODE_RECORD:
        return pt_name_of(record_errors, code1,
                          pt_name_of(record_error_classes, code1 >> 4, "unknown"));
    case DECODE_PNIO:
        return pt_name_of(causes, status & 0xffff, pt_name_of(places, code1, "unknown"));
    case DECODE_MANUFACTURER:
        return "manufacturer_specific";
    default:
        return status == 0 ? "ok" : "unknown";
    }
}

void pt_pn_describe_status(uint32_t status, PtDescription *out)
{
    pt_detail_text(out, "pnio_status", pt_description_printf(out, "%08x", status));
}
