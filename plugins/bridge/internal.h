/* What the bridge's files share. */
#ifndef PLUGINS_BRIDGE_INTERNAL_H
#define PLUGINS_BRIDGE_INTERNAL_H

#include "plugins/bridge/wireshark_headers.h"

#include <plctrace/bridge.h>

/* The decoders' messages come in frames of this kind, which no link-type number stands for. */
#define MESSAGE_ENCAPSULATION WTAP_ENCAP_MIME

/* PtFrame.native points to one of these. */
struct PtWiretap {
    wtap *file;
    wtap_rec record;
    Buffer buffer;
};

/* compat.c: the calls that differ between Wireshark's versions. */
void compat_start_wiretap(void);
bool compat_start_epan(void);
epan_t *compat_new_session(const nstime_t *(*time_of)(uint32_t frame),
                           const PtWiretap *const *reader);
bool compat_read(PtWiretap *reader, int *code, char **detail);
PtBytes compat_packet_bytes(PtWiretap *reader);
void compat_dissect(epan_dissect_t *tree, int file_type, const wtap_rec *record,
                    const uint8_t *bytes, frame_data *frame);
bool compat_compile_filter(const char *text, dfilter_t **filter, GError **error);
/* Modbus tells requests from replies by the ports in its preferences. */
void compat_add_modbus_port(const char *dissector, const char *table, uint16_t port);
/* PT_NULL for a field that has no value of a type that we know. */
PtValue compat_field_value(field_info *field);
int compat_call_can_dissector(dissector_handle_t handle, uint32_t id, tvbuff_t *bytes,
                              packet_info *packet, proto_tree *tree);

/* reader.c */
PtWiretap *reader_open(const char *path, GError **error);
PtRead reader_next(PtWiretap *reader, PtFrame *frame, GError **error);
uint64_t reader_position(PtWiretap *reader);
void reader_close(PtWiretap *reader);

/* session.c: Wireshark's one session, which passes and decoders take in turn. */
bool session_prepare(GError **error);
/* Forgets all frames, and returns the new session's number. */
uint64_t session_restart(void);
uint64_t session_number(void);
uint32_t session_frames(void);
/* What it returns is good until the next dissection or restart. `filter` may be NULL. */
epan_dissect_t *session_dissect(const PtFrame *frame, int encapsulation, bool visible,
                                dfilter_t *filter);
/* The dissector with this filter name that Wireshark offers for `table`, or NULL. */
dissector_handle_t session_find_dissector(const char *table, const char *name);

/* pass.c */
void pass_claim_port(PtTransport transport, uint16_t port, const char *dissector);
void pass_claim_can(const char *dissector);
bool pass_check_filter(const char *filter, GError **error);
PtPass *pass_open(const char *filter, GError **error);
bool pass_match(PtPass *pass, const PtFrame *frame, PtAddress ends[2]);
void pass_print(PtPass *pass, const PtFrame *frame, GString *out);
void pass_close(PtPass *pass);

/* decoder.c */
PtDecoder *decoder_new(const PtProtocol *protocol, const char *dissector, const char *const *fields,
                       GError **error);
uint64_t decoder_session(void);
const GArray *decoder_decode(PtDecoder *decoder, const PtDecoderInput *input);

/* dnp3_segments.c */
void dnp3_renumber_segments(uint8_t *frames, size_t size);

#endif
