/* -Y: Wireshark marks the frames that match, before the job reads the capture. */
#ifndef CLI_DISPLAY_FILTER_H
#define CLI_DISPLAY_FILTER_H

#include "cli/analysis.h"

/* Sets `display_filter`, and `matches` in the selection. */
bool display_filter_open(Analysis *analysis, GError **error);
void display_filter_close(Analysis *analysis);

#endif
