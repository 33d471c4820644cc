/* Names, types and scales for points. */
#ifndef DISSECT_PROFILE_PROFILE_H
#define DISSECT_PROFILE_PROFILE_H

#include <plctrace/description.h>

typedef struct PtProfile PtProfile;

/* Reads profiles, each a name or a path, as one. `names` ends with NULL. */
PtProfile *pt_profile_load(char *const *names, GError **error);
void pt_profile_free(PtProfile *profile);

/* Describes records through a profile. A point's meaning can depend on earlier records. */
typedef struct PtDescriber PtDescriber;

/* `profile` may be NULL, and must outlive the describer. */
PtDescriber *pt_describer_new(const PtProfile *profile);
void pt_describer_free(PtDescriber *describer);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtDescriber, pt_describer_free)

/* Call one of these for each record, in order. The description lasts until the next call. */
const PtDescription *pt_describer_describe(PtDescriber *describer, const PtRecord *record);
/* For a record whose description is not wanted. Free of cost unless the profile needs it. */
void pt_describer_skip(PtDescriber *describer, const PtRecord *record);

#endif
