/* A point as a file spells it. Key files and register maps both come down to a list of these. */
#ifndef DISSECT_PROFILE_DRAFT_H
#define DISSECT_PROFILE_DRAFT_H

#include "dissect/profile/store.h"
#include "dissect/util/key_file.h"

typedef enum PtTrait {
    /* These can also be set for many points at once. */
    PT_TRAIT_DEVICE,
    PT_TRAIT_STATION,
    PT_TRAIT_TABLE,
    PT_TRAIT_NUMBERING,
    PT_TRAIT_ORDER,
    PT_TRAIT_WORD_ORDER,
    PT_TRAIT_BYTE_ORDER,
    PT_SHARED_TRAIT_COUNT,

    PT_TRAIT_ADDRESS = PT_SHARED_TRAIT_COUNT,
    PT_TRAIT_NAME,
    PT_TRAIT_TYPE,
    PT_TRAIT_BYTE,
    PT_TRAIT_BIT,
    PT_TRAIT_LENGTH,
    PT_TRAIT_DIRECTION,
    PT_TRAIT_SCALE,
    PT_TRAIT_DIVISOR,
    PT_TRAIT_OFFSET,
    PT_TRAIT_MODULUS,
    PT_TRAIT_UNIT,
    PT_TRAIT_STATES,
    PT_TRAIT_WHEN,
    PT_TRAIT_COUNT,
} PtTrait;

typedef struct PtDraft {
    const char *text[PT_TRAIT_COUNT]; /* NULL where nothing is said; never empty */
    unsigned lines[PT_TRAIT_COUNT];
    unsigned line;
} PtDraft;

typedef struct PtDrafts {
    const char *file;
    GArray *list;
    GStringChunk *texts; /* for those that do not lie in the file's text */
    char decimal_sign;   /* the one that the file's kind suggests, for numbers such as 1,000 */
    /* What the user's options say, or NULL. It yields to what the file says. */
    const char *numbering, *table;
} PtDrafts;

/* The key of each trait. Ends with NULL. */
extern const char *const pt_trait_names[];

static inline PtKey pt_draft_key(const PtDrafts *drafts, const PtDraft *draft, PtTrait trait)
{
    return (PtKey){pt_trait_names[trait], draft->text[trait], drafts->file,
                   draft->lines[trait] ? draft->lines[trait] : draft->line};
}

/* The key of a trait, or NULL, as the pt_key_* readers take it. */
#define PT_DRAFT_KEY(drafts, draft, trait) \
    ((draft)->text[trait] ? (const PtKey[]){pt_draft_key(drafts, draft, trait)} : NULL)

/* draft.c */
bool pt_drafts_add(PtDrafts *drafts, const PtDraft *draft, GError **error);
bool pt_drafts_build(const PtDrafts *drafts, PtProfile *profile, GError **error);

/* key_profile.c and register_map.c: the drafts point into `file`, or into `drafts->texts`. */
bool pt_drafts_of_key_file(PtDrafts *drafts, const PtKeyFile *file, GError **error);
bool pt_drafts_of_register_map(PtDrafts *drafts, const char *text, GError **error);

/* layout.c: type, size, order and bits. Byte and bits from the address are in `meaning` already. */
bool pt_draft_layout(const PtDrafts *drafts, const PtDraft *draft, bool is_register,
                     PtProfile *profile, PtMeaning *meaning, GError **error);
/* Reads `3` or `4-7`. */
bool pt_parse_range(const char *text, int64_t most, int64_t *first, int64_t *last);
bool pt_names_a_flag(const char *type);

/* reading.c: scale, offset, states and condition. */
bool pt_draft_reading(const PtDrafts *drafts, const PtDraft *draft, PtProfile *profile,
                      PtMeaning *meaning, GError **error);

#endif
