/*
 * A section is a part of the cache with a policy of its own, as the plan describes it. Each region
 * belongs to one. Everything here needs the cache lock unless it says otherwise.
 */
#ifndef MAI_CACHE_CORE_SECTION_H
#define MAI_CACHE_CORE_SECTION_H

#include "cache/core/line.h"
#include "include/mai_abi.h"

/* More than a plan has, since the modules of a program may have been built with several. */
#define MAI_MAX_SECTIONS 128

struct mai_section {
    mai_section_plan plan;
    size_t bytes, peak_bytes; /* of its regions */
    size_t resident_bytes;
    mai_stalls stalls;

    /* Owned by predict/admission, for a random section. */
    size_t quota;
    size_t admitted_bytes;
    uint64_t needed_at; /* when it was last known to be in use */
};

/*
 * The first three need no plan: the default, and those for regions that are found at run time to be
 * accessed at random, or to be rewritten in their windows.
 */
extern mai_section mai_sections[MAI_MAX_SECTIONS];
extern size_t mai_section_count;
#define MAI_DEFAULT_SECTION (&mai_sections[0])
#define MAI_FOUND_RANDOM_SECTION (&mai_sections[1])
#define MAI_FOUND_REWRITTEN_SECTION (&mai_sections[2])

/*
 * A random section is for accesses that nobody announces. The others are streaming sections, which
 * plans call rings. It needs no lock.
 */
static inline bool mai_section_is_random(const mai_section *section)
{
    return section->plan.structure != MAI_STRUCTURE_RING;
}

/* How its data crosses to far memory: one of MAI_TRANSFER_*. It needs no lock. */
unsigned mai_transfer_of(const mai_section *section);

/* If set, it gives the plan for a site, or NULL, in place of what the site itself says. */
extern const mai_section_plan *(*mai_section_override)(const mai_place *site);

/* The section for an allocation site, which may be NULL. */
mai_section *mai_section_for(const mai_place *site);

/* Adds a region to its section, or takes it out. core/eviction counts its resident lines. */
void mai_section_enter(const mai_region *region);
void mai_section_leave(const mai_region *region);

uint64_t mai_sections_stall_ns(void);

/* The stalls of this thread's loops. It needs no lock. */
extern MAI_THREAD_LOCAL mai_stalls mai_thread_stalls;

/* Adds stalls to a region, its section and this thread. */
void mai_account_stalls(mai_region *region, mai_stalls stalls);

#endif
