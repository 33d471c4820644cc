/* Profiles as key files: [profile], then [point NAME] sections, which [device] sections group. */
#include "dissect/profile/draft.h"

enum { NEWEST_VERSION = 1 };

static void set(PtDraft *draft, PtTrait trait, const char *text, unsigned line)
{
    /* An order replaces the one that it inherits, in whichever way either is spelled. */
    for (PtTrait order = PT_TRAIT_ORDER; order <= PT_TRAIT_BYTE_ORDER; order++) {
        if (trait >= PT_TRAIT_ORDER && trait <= PT_TRAIT_BYTE_ORDER &&
            draft->lines[order] < draft->line &&
            (trait == PT_TRAIT_ORDER || order == PT_TRAIT_ORDER))
            draft->text[order] = NULL;
    }
    draft->text[trait] = *text ? text : NULL;
    draft->lines[trait] = line;
}

/* Takes the section's keys for the first `count` traits, and allows `extra` beside them. */
static bool read_section(const PtSection *section, size_t count, const char *extra, PtDraft *draft,
                         GError **error)
{
    const char *known[PT_TRAIT_COUNT + 3] = {0};
    memcpy(known, pt_trait_names, count * sizeof *known);
    known[count] = "description";
    known[count + 1] = extra;
    if (!pt_section_check_keys(section, known, error))
        return false;
    draft->line = section->line;
    for (PtTrait trait = 0; trait < count; trait++) {
        const PtKey *key = pt_section_key(section, pt_trait_names[trait]);
        if (key)
            set(draft, trait, key->value, key->line);
    }
    return true;
}

bool pt_drafts_of_key_file(PtDrafts *drafts, const PtKeyFile *file, GError **error)
{
    if (!pt_key_file_check_version(file, "profile", NEWEST_VERSION, error))
        return false;
    PtDraft for_all = {0};
    PtDraft for_device = {0};
    for (size_t i = 0; i < file->section_count; i++) {
        const PtSection *section = &file->sections[i];
        bool ok;
        if (!*section->kind || pt_same_word(section->kind, "profile")) {
            ok = read_section(section, PT_SHARED_TRAIT_COUNT, "version", &for_all, error);
            for_device = for_all;
        } else if (pt_same_word(section->kind, "device")) {
            for_device = for_all;
            set(&for_device, PT_TRAIT_DEVICE, section->name, section->line);
            ok = read_section(section, PT_SHARED_TRAIT_COUNT, NULL, &for_device, error);
        } else if (pt_same_word(section->kind, "point")) {
            PtDraft point = for_device;
            set(&point, PT_TRAIT_NAME, section->name, section->line);
            ok = read_section(section, PT_TRAIT_COUNT, NULL, &point, error) &&
                 pt_drafts_add(drafts, &point, error);
        } else {
            ok = PT_FAIL_IN(error, section,
                            "a profile has no section [%s]; it has [profile], [device ADDRESS] "
                            "and [point NAME]",
                            section->kind);
        }
        if (!ok)
            return false;
    }
    return true;
}
