/* The plan that MAI_PLAN names, or that follows from MAI_PROFILE_USE. Its reader needs a JSON
 * library, so it is a module of its own. */
#ifndef MAI_INTERPOSE_PLAN_H
#define MAI_INTERPOSE_PLAN_H

/* Ends the process with a message if the plan cannot be used. */
void mai_plan_adopt(void);

/* At exit: tells the user if the plan was for another program. */
void mai_plan_check_use(void);

#endif
