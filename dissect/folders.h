/* Where profiles, mappings and plugins are looked for. Never in the working directory. */
#ifndef DISSECT_FOLDERS_H
#define DISSECT_FOLDERS_H

#include <plctrace/api.h>

/*
 * In order of precedence: PLCTRACE_PLUGIN_PATH, the user's data folder, and what came with the
 * program (in a build tree, `plugins` beside it). Each may hold modules, `profiles/` and
 * `mappings/`. Only those that exist are listed. Ends with NULL.
 */
const char *const *pt_plugin_folders(void);

#endif
