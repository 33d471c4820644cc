/*
 * A plugin: a shared object that brings protocols, checks and replay drivers. It calls the PT_API
 * functions of these headers, which the program provides, and names what it brings once:
 *
 *     PT_PLUGIN(.name = "fins", .version = "1.0", .protocols = PT_LIST(PtProtocol, &fins));
 */
#ifndef PLCTRACE_PLUGIN_H
#define PLCTRACE_PLUGIN_H

#include <plctrace/check.h>
#include <plctrace/protocol.h>

/* Rises with every release in which a struct, an enum or a function of these headers changes. */
#define PT_PLUGIN_ABI 1

typedef struct PtDriver PtDriver; /* driver.h */

typedef struct PtPlugin {
    /* These two come first in every ABI, so that any plctrace can refuse a plugin by name. */
    uint32_t abi;
    const char *name;

    const char *version; /* the plugin's own, or NULL */
    /* Each is NULL, or ends with NULL. */
    const PtProtocol *const *protocols;
    const PtCheck *const *checks;
    const PtDriver *const *drivers;
} PtPlugin;

#define PT_LIST(type, ...) ((const type *const[]){__VA_ARGS__, NULL})
#define PT_PLUGIN(...) PT_API const PtPlugin plctrace_plugin = {.abi = PT_PLUGIN_ABI, __VA_ARGS__}

#endif
