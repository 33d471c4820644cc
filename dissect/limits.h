/* The bounds on memory, which --limit changes. pt_limit() reads them. */
#ifndef DISSECT_LIMITS_H
#define DISSECT_LIMITS_H

#include <plctrace/protocol.h>

enum { PT_LIMIT_COUNT = PT_LIMIT_FILE_BYTES + 1 };

const char *pt_limit_name(PtLimit limit);
/* Reads NAME=NUMBER, where the number may end in K, M or G. */
bool pt_limit_set(const char *text, GError **error);

#endif
