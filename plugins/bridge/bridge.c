#include "plugins/bridge/internal.h"

PT_API const PtBridge plctrace_bridge = {
    .built_for = PT_VERSION,
    .wireshark_version = epan_get_version,
    .file_open = reader_open,
    .file_next = reader_next,
    .file_position = reader_position,
    .file_close = reader_close,
    .claim_port = pass_claim_port,
    .claim_can = pass_claim_can,
    .check_filter = pass_check_filter,
    .pass_open = pass_open,
    .pass_match = pass_match,
    .pass_print = pass_print,
    .pass_close = pass_close,
    .decoder_new = decoder_new,
    .decoder_session = decoder_session,
    .decode = decoder_decode,
};
