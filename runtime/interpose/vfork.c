#include "interpose/vfork.h"

#include <unistd.h>

static pid_t own_pid;

void mai_note_own_pid(void)
{
    own_pid = getpid();
}

bool mai_in_vfork_child(void)
{
    return own_pid != 0 && getpid() != own_pid; /* other constructors may run before ours */
}
