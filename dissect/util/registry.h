/* A table of pointers, to protocols, checks or drivers: the built-in ones, then those of plugins.
 */
#ifndef DISSECT_UTIL_REGISTRY_H
#define DISSECT_UTIL_REGISTRY_H

#include <plctrace/api.h>

typedef struct PtRegistry {
    const void *built_in;
    guint built_in_count;
    GArray *all;
} PtRegistry;

#define PT_REGISTRY(table)               \
    {                                    \
        table, G_N_ELEMENTS(table), NULL \
    }

/* The pointers, ending with NULL. Good until the next is added. */
static inline const void *pt_registry_all(PtRegistry *registry)
{
    if (!registry->all)
        registry->all = g_array_append_vals(g_array_new(true, false, sizeof(void *)),
                                            registry->built_in, registry->built_in_count);
    return registry->all->data;
}

static inline void pt_registry_add(PtRegistry *registry, const void *member)
{
    pt_registry_all(registry);
    g_array_append_val(registry->all, member);
}

#endif
