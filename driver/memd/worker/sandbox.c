#include "driver/memd/worker/sandbox.h"

#include "driver/memd/worker/protocol.h"
#include "os/descriptor.h"

#include <errno.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

/* The address space beyond the client's memory, for LLVM's libraries and for compiling. */
#define OWN_BYTES MAI_GIB

static bool limit(int resource, rlim_t most)
{
    struct rlimit bounds;
    if (getrlimit((__rlimit_resource_t)resource, &bounds) != 0)
        return false;
    bounds.rlim_cur = bounds.rlim_max = mai_min(bounds.rlim_max, most);
    return setrlimit((__rlimit_resource_t)resource, &bounds) == 0;
}

/*
 * Allows only a few system calls. All others fail, so the worker cannot open anything, and cannot
 * reach or start another process.
 */
static bool filter_calls(void)
{
    static const int allowed[] = {
        SCMP_SYS(brk),          SCMP_SYS(mmap),
        SCMP_SYS(mprotect),     SCMP_SYS(mremap),
        SCMP_SYS(munmap),       SCMP_SYS(futex),
        SCMP_SYS(getrandom),    SCMP_SYS(clock_gettime),
        SCMP_SYS(exit_group),   SCMP_SYS(rt_sigprocmask),
        SCMP_SYS(rt_sigreturn),
    };
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    bool made = filter != NULL;
    for (size_t i = 0; made && i < MAI_COUNT(allowed); i++)
        made = seccomp_rule_add(filter, SCMP_ACT_ALLOW, allowed[i], 0) == 0;
    struct scmp_arg_cmp own_socket = {.arg = 0, .op = SCMP_CMP_EQ, .datum_a = WORKER_SOCKET};
    struct scmp_arg_cmp no_address = {.arg = 4, .op = SCMP_CMP_EQ, .datum_a = 0};
    return made &&
           seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(recvfrom), 1, own_socket) == 0 &&
           seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(sendto), 2, own_socket, no_address) ==
               0 &&
           seccomp_load(filter) == 0;
}

const char *enter_sandbox(size_t mapped_bytes)
{
    close(WORKER_MEMORY);
    mai_descriptors_close_from(STDERR_FILENO);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_DUMPABLE, 0);
    if (!limit(RLIMIT_AS, mapped_bytes + OWN_BYTES) || !limit(RLIMIT_CORE, 0) ||
        !limit(RLIMIT_FSIZE, 0) || !limit(RLIMIT_NPROC, 0) || !limit(RLIMIT_NOFILE, 0))
        return "its worker cannot be given resource limits";
    return filter_calls() ? NULL : "its worker cannot be put under seccomp";
}
