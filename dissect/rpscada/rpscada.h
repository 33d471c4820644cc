/* RPSCADA's discovery: a broadcast, and from each station its host name and tags. */
#ifndef DISSECT_RPSCADA_RPSCADA_H
#define DISSECT_RPSCADA_RPSCADA_H

#include "dissect/rpscada/wire.h"

#include <plctrace/protocol.h>

extern const PtProtocol pt_rpscada;

#endif
