/* Adds arrays to a kernel as its statements ask for them. */
#include "grammar.h"
#include "random.h"

#include <stdio.h>

/* This is long enough for a static array of any type to be managed without -fmai-check. */
#define LARGE_STATIC_LENGTH (5 << 20)

static type pick_type(void)
{
    static const type types[] = {INT8,  INT16, INT32,   INT32,   INT32,
                                 INT64, INT64, FLOAT32, FLOAT64, FLOAT64};
    return ONE_OF(types);
}

static bool is_wide(type kind)
{
    return kind == INT64 || kind == FLOAT64;
}

/* Picks an array's usual kind of index, which mostly differs from that of the previous array. */
static int pick_usual_index(const scope *here, const array *made)
{
    int kind;
    do {
        kind = weighted(here->mix->indices, INDEX_KIND_COUNT);
    } while (made > here->kernel->arrays && kind == made[-1].usual_index && chance(75));
    return kind;
}

static const element *pick_element(const scope *here, role purpose)
{
    const kernel *owner = here->kernel;
    for (int i = 0; i < owner->array_count; i++)
        if (owner->arrays[i].role == purpose && chance(75))
            return owner->arrays[i].element;
    element *made = allocate(sizeof *made);
    made->id = owner->id * MAX_ARRAYS + owner->array_count;
    if (purpose >= ROLE_INDICES) {
        made->fields[made->count++] = chance(70) ? INT32 : INT64;
        return made;
    }
    int fields = chance(here->mix->record_percent) ? between(2, chance(60) ? 2 : MAX_FIELDS) : 1;
    while (made->count < fields)
        made->fields[made->count++] = pick_type();
    while (fields > 1 && is_wide(made->fields[0]) == is_wide(made->fields[1]) && chance(85))
        made->fields[1] = pick_type();
    return made;
}

static array *add_array(scope *here, role purpose)
{
    kernel *owner = here->kernel;
    array *made = &owner->arrays[owner->array_count];
    made->element = pick_element(here, purpose);
    made->role = purpose;
    made->usual_index = pick_usual_index(here, made);
    if (chance(here->program->has_check_flag ? 20 : 2))
        made->static_length = MAX_ELEMENTS + SLACK;
    if (made->static_length > 0 && !is_record(made) && chance(10))
        made->static_length = LARGE_STATIC_LENGTH;
    if (made->static_length > 0)
        snprintf(made->name, sizeof made->name, "g%d", owner->id * MAX_ARRAYS + owner->array_count);
    else
        snprintf(made->name, sizeof made->name, "%c%d", "abxr"[purpose], owner -> array_count);
    owner->array_count++;
    return made;
}

array *pick_array(scope *here, role purpose)
{
    kernel *owner = here->kernel;
    array *candidates[MAX_ARRAYS];
    int count = 0;
    for (int i = 0; i < owner->array_count; i++)
        if (owner->arrays[i].role == purpose)
            candidates[count++] = &owner->arrays[i];
    int most = purpose == ROLE_DATA ? here->mix->max_data_arrays : 2;
    /* There is always room for the first array of each role. */
    bool has_room = owner->array_count + ROLE_COUNT - 1 < MAX_ARRAYS && count < most;
    static const int new_percent[ROLE_COUNT] = {
        [ROLE_DATA] = 40, [ROLE_INPUT] = 85, [ROLE_INDICES] = 50};
    if (count == 0 || (has_room && chance(new_percent[purpose])))
        return add_array(here, purpose);
    return candidates[below(count)];
}

array *pick_readable(scope *here)
{
    bool wants_input = here->mix->max_data_arrays == 0 || chance(55);
    return pick_array(here, wants_input ? ROLE_INPUT : ROLE_DATA);
}
