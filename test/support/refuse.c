/* refuse FEATURE[,FEATURE...] COMMAND...: runs a command as if the kernel lacked features. */
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Older headers lack these. */
#define UFFDIO_MOVE_REQUEST 0xc028aa05
#define PAGEMAP_SCAN_REQUEST 0xc0606610

/* The call fails with `error` if `argument`, under `mask`, equals `value`. */
typedef struct rule {
    const char *feature;
    unsigned call, argument, mask, value, error;
} rule;

static const rule rules[] = {
    {"io_uring", SYS_io_uring_setup, 0, 0, 0, ENOSYS},
    {"o_direct", SYS_fcntl, 2, O_DIRECT, O_DIRECT, EINVAL},
    {"o_tmpfile", SYS_openat, 2, O_TMPFILE, O_TMPFILE, EOPNOTSUPP},
    {"fallocate", SYS_fallocate, 0, 0, 0, EOPNOTSUPP},
    {"huge_pages", SYS_madvise, 2, ~0U, MADV_HUGEPAGE, EINVAL},
    {"dontunmap", SYS_mremap, 3, MREMAP_DONTUNMAP, MREMAP_DONTUNMAP, EINVAL},
    {"pageout", SYS_madvise, 2, ~0U, MADV_PAGEOUT, EINVAL},
    {"userfaultfd", SYS_userfaultfd, 0, 0, 0, EPERM},
    {"uffdio_move", SYS_ioctl, 1, ~0U, UFFDIO_MOVE_REQUEST, EINVAL},
    {"pagemap_scan", SYS_ioctl, 1, ~0U, PAGEMAP_SCAN_REQUEST, ENOTTY},
    /* The migration barrier's mprotect does nothing, but an error of 0 looks like success. */
    {"barrier", SYS_mprotect, 2, ~(unsigned)PROT_READ, 0, 0},
};

static int apply(const rule *refused)
{
    unsigned argument = (unsigned)offsetof(struct seccomp_data, args) + 8 * refused->argument;
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, refused->call, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, argument),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, refused->mask),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, refused->value, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | refused->error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof filter / sizeof *filter, filter};
    return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
}

static int refuse(const char *feature)
{
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
        if (strcmp(feature, rules[i].feature) == 0)
            return apply(&rules[i]);
    }
    errno = EINVAL;
    return -1;
}

int main(int argc, char **argv)
{
    if (argc < 3 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return 2;
    for (const char *feature; (feature = strsep(&argv[1], ",")) != NULL;) {
        if (refuse(feature) != 0) {
            perror(feature);
            return 2;
        }
    }
    execvp(argv[2], argv + 2);
    perror(argv[2]);
    return 2;
}
