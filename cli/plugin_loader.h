/* Finds plugins and mappings, and registers what they bring. */
#ifndef CLI_PLUGIN_LOADER_H
#define CLI_PLUGIN_LOADER_H

#include "dissect/mapping/mapping.h"

#include <plctrace/plugin.h>

/* One file. It has a plugin, a mapping, or a refusal. */
typedef struct Extension {
    char *path;
    const PtPlugin *plugin;
    PtMapping *mapping;
    char *refusal;
} Extension;

/* Call it once, before options are parsed. It warns of what it refuses, and leaves Wireshark be. */
void load_plugins(void);
/* An array of Extension. */
const GArray *loaded_extensions(void);

#endif
