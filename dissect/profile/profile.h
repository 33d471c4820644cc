/* Names, types and scales for points. */
#ifndef DISSECT_PROFILE_PROFILE_H
#define DISSECT_PROFILE_PROFILE_H

#include <plctrace/description.h>

typedef struct PtProfile PtProfile;

/* Reads profiles, each a name or a path, as one. `names` ends with NULL. */
PtProfile *pt_profile_load(char *const *names, GError **error);
/* One key file or register map, from memory. `name` is for messages. */
PtProfile *pt_profile_parse(const char *name, PtBytes bytes, GError **error);
void pt_profile_free(PtProfile *profile);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PtProfile, pt_profile_free)

typedef struct PtProfileFile {
    char *name, *path;
} PtProfileFile;

/* The PtProfileFile of each profile that can be loaded by name, sorted. Unref it after use. */
GPtrArray *pt_profile_list(void);

extern const GOptionEntry pt_profile_options[];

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
