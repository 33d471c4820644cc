/* Loads the bridge to Wireshark's libraries, on first need. */
#ifndef DISSECT_BRIDGE_BRIDGE_H
#define DISSECT_BRIDGE_BRIDGE_H

#include <plctrace/bridge.h>

/* The error says what to install, and reads on from the name of a feature: "needs ...". */
const PtBridge *pt_bridge(GError **error);
/* Where it is, or NULL. Loads nothing. */
const char *pt_bridge_path(void);

#endif
