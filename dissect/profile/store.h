/* The meanings of a profile, by device, station and address. */
#ifndef DISSECT_PROFILE_STORE_H
#define DISSECT_PROFILE_STORE_H

#include "dissect/profile/meaning.h"
#include "dissect/profile/profile.h"

#include <plctrace/protocol.h>

/* Whom meanings are for. No address is any device, and PT_NO_STATION any station. */
typedef struct PtScope {
    PtAddress device;
    int32_t station;
} PtScope;

/* A device is known by its port, its host or its MAC, or not at all; so is a station or not. */
enum { PT_MOST_SCOPES = 10 };

/* The scopes that a record lies in, the narrowest first. */
typedef struct PtScopes {
    const PtScope *each[PT_MOST_SCOPES];
    size_t count;
    bool has_wildcards;
} PtScopes;

PtProfile *pt_profile_new(void);
/* A copy that lasts as long as the profile. NULL stays NULL. */
const char *pt_profile_keep(PtProfile *profile, const char *text);
/* A meaning that the profile owns, and that says nothing yet. */
PtMeaning *pt_profile_new_meaning(PtProfile *profile);
/* From here on, what is said of an address replaces what earlier files said of it. */
void pt_profile_next_file(PtProfile *profile);
bool pt_profile_place(PtProfile *profile, const PtScope *scope, const char *address,
                      PtMeaning *meaning, const char *file, GError **error);
/* After the last file. */
bool pt_profile_finish(PtProfile *profile, GError **error);

bool pt_profile_has_conditions(const PtProfile *profile);
void pt_profile_scopes(const PtProfile *profile, const PtRecord *record, PtScopes *scopes);
/* The meanings of an address in the narrowest scope that has any; else of `tag[*]` or `kind:*`. */
const GPtrArray *pt_profile_meanings(const PtProfile *profile, const PtScopes *scopes,
                                     const char *address);

#endif
