/* What -Y and `show` share: Wireshark reads the capture again, told where we found protocols. */
#ifndef CLI_WIRESHARK_H
#define CLI_WIRESHARK_H

#include "cli/analysis.h"

#include <plctrace/bridge.h>

/* `feature` begins the error's sentence. */
const PtBridge *wireshark_need(const char *feature, GError **error);
/* Copies the pipes among `paths`, so that they can be read more than once. */
bool wireshark_keep_pipes(char *const *paths, GError **error);

/* Notes the ports of a run's records, and hands them to Wireshark when the run is finished. */
void wireshark_learn_ports(const PtBridge *bridge, PtRun *run, const PtRunOptions *options);

/* Gets each frame with its number. Returns false to stop. */
typedef bool FrameVisitor(void *data, const PtCapture *capture, const PtFrame *frame,
                          uint64_t number);
/* Damage is not reported here, since the job's own reading of the capture does that. */
bool wireshark_visit_frames(char *const *paths, FrameVisitor *visit, void *data, GError **error);

#endif
