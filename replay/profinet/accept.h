/* A served device's response to a Connect. */
#ifndef REPLAY_PROFINET_ACCEPT_H
#define REPLAY_PROFINET_ACCEPT_H

#include "replay/profinet/session.h"

/* The PNIO status with which any device would refuse it, or 0. */
uint32_t pt_pn_connect_fault(const PnRelation *asked);
/* `number` counts the relations, so that each has its own frame ids and alarm reference. */
void pt_pn_add_acceptance(GByteArray *out, const PnRelation *asked, const PnSession *session,
                          const PtAddress *mac, uint16_t number);
/* Lists the submodules that the recorded device lacks; if none, those that `recorded` lists. */
void pt_pn_add_module_differences(GByteArray *out, const PnRelation *asked,
                                  const PnSession *session, PtBytes recorded);

#endif
