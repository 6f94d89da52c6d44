/* Intrusive circular lists. The head is a link that belongs to no element. */
#ifndef MAI_OS_LIST_H
#define MAI_OS_LIST_H

#include <stdbool.h>

typedef struct mai_link {
    struct mai_link *prev, *next;
} mai_link;

#define MAI_LIST_INIT(head) {&(head), &(head)}
#define mai_list_each(link, head)                                                                  \
    for (mai_link * (link) = (head)->next; (link) != (head); (link) = (link)->next)

static inline bool mai_list_empty(const mai_link *head)
{
    return head->next == head;
}

static inline void mai_list_append(mai_link *head, mai_link *link)
{
    link->prev = head->prev;
    link->next = head;
    head->prev->next = link;
    head->prev = link;
}

static inline void mai_list_remove(mai_link *link)
{
    link->prev->next = link->next;
    link->next->prev = link->prev;
    link->prev = link->next = link;
}

/* Removes a link from its list, and inserts it before `head`. */
static inline void mai_list_move(mai_link *head, mai_link *link)
{
    mai_list_remove(link);
    mai_list_append(head, link);
}

#endif
