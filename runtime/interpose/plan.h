/*
 * Loading the plan that MAI_PLAN names, or that follows from MAI_PROFILE_USE. Reading it needs a
 * JSON library, so the reader is a separate shared object.
 */
#ifndef MAI_INTERPOSE_PLAN_H
#define MAI_INTERPOSE_PLAN_H

/* Loads the plan and puts it into effect. Ends the process with a message if it cannot be used. */
void mai_plan_adopt(void);

/* Called at exit. Tells the user if the plan seems to be for another program. */
void mai_plan_check_use(void);

#endif
