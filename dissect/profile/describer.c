#include "dissect/profile/profile.h"

struct PtDescriber {
    const PtProfile *profile;
    PtDescription *description;
};

PtProfile *pt_profile_load(char *const *names, GError **error)
{
    pt_fail(error, "%s: profiles are not supported yet", names[0]);
    return NULL;
}

void pt_profile_free(PtProfile *profile)
{
    g_free(profile);
}

PtDescriber *pt_describer_new(const PtProfile *profile)
{
    PtDescriber *describer = g_new(PtDescriber, 1);
    *describer = (PtDescriber){profile, pt_description_new()};
    return describer;
}

void pt_describer_free(PtDescriber *describer)
{
    pt_description_free(describer->description);
    g_free(describer);
}

const PtDescription *pt_describer_describe(PtDescriber *describer, const PtRecord *record)
{
    pt_describe(record, describer->description);
    return describer->description;
}

void pt_describer_skip(PtDescriber *describer, const PtRecord *record)
{
    (void)describer, (void)record;
}
