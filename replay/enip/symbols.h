/*
 * A controller's name and list of tags, made up from the tags that a capture reads and writes.
 * Clients that browse before they read, as pycomm3 does, need them.
 */
#ifndef REPLAY_ENIP_SYMBOLS_H
#define REPLAY_ENIP_SYMBOLS_H

#include "replay/enip/wire.h"

typedef struct EnipSymbols EnipSymbols;

/* NULL if the capture has no such tags, or works with the controller's own list. */
EnipSymbols *pt_enip_symbols_new(const PtPart *part);
/* This and the others take NULL too. */
void pt_enip_symbols_free(EnipSymbols *symbols);
/* Returns whether it was a request for the name or the list, and has appended the reply. */
bool pt_enip_symbols_answer(const EnipSymbols *symbols, const CipRequest *request, size_t room,
                            GByteArray *out);
/* A request for a listed tag by its instance number, with the tag's name instead. Else NULL. */
GByteArray *pt_enip_symbols_by_name(const EnipSymbols *symbols, const CipRequest *request);

#endif
