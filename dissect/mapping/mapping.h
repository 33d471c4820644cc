/* Mappings: key files that turn what Wireshark dissects into records. */
#ifndef DISSECT_MAPPING_MAPPING_H
#define DISSECT_MAPPING_MAPPING_H

#include <plctrace/protocol.h>

typedef struct PtMapping PtMapping;

/* The protocol's name is the file's, without its ending. Neither loads the bridge. */
PtMapping *pt_mapping_read(const char *path, GError **error);
PtMapping *pt_mapping_parse(const char *path, PtBytes bytes, GError **error);
void pt_mapping_free(PtMapping *mapping);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtMapping, pt_mapping_free)

/* For pt_protocol_register(). */
const PtProtocol *pt_mapping_protocol(const PtMapping *mapping);
/* The filter name of Wireshark's dissector, or NULL if the protocol is not a mapping's. */
const char *pt_mapping_dissector(const PtProtocol *protocol);
/* Loads the bridge, and fails unless Wireshark has the mapping's dissector and fields. */
bool pt_mapping_wake(PtMapping *mapping, GError **error);

#endif
