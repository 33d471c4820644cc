/* A circular list whose links lie inside its members, so that joining it allocates nothing. */
#ifndef DISSECT_UTIL_LIST_H
#define DISSECT_UTIL_LIST_H

#include <stdbool.h>
#include <stddef.h>

typedef struct PtList {
    struct PtList *next, *previous;
} PtList;

#define PT_OWNER(pointer, Type, member) ((Type *)((char *)(pointer)-offsetof(Type, member)))

static inline void pt_list_init(PtList *list)
{
    list->next = list->previous = list;
}

static inline bool pt_list_empty(const PtList *list)
{
    return list->next == list;
}

static inline void pt_list_insert_after(PtList *place, PtList *link)
{
    link->previous = place;
    link->next = place->next;
    place->next->previous = link;
    place->next = link;
}

static inline void pt_list_append(PtList *list, PtList *link)
{
    pt_list_insert_after(list->previous, link);
}

static inline void pt_list_remove(PtList *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
}

#endif
