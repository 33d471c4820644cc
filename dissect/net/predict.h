/*
 * Header prediction, as in a TCP stack. Most frames are plain IPv4, and the next segment or
 * datagram of a known flow with nothing amiss. They need few of the layers' tests, and so take a
 * shortcut. It must do just what the layers would, and leaves them whatever is in doubt.
 */
#ifndef DISSECT_NET_PREDICT_H
#define DISSECT_NET_PREDICT_H

#include <plctrace/protocol.h>

/* Takes a whole IP packet. False if it is not such a one; nothing has changed then. */
bool pt_predicted_input(PtRun *run, PtBytes packet);
/* The layers have fed this flow. Works out whether its next packets may take the shortcut. */
void pt_predict_after(PtFlow *flow);

#endif
