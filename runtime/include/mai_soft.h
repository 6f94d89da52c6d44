/*
 * Soft memory: values that can be rebuilt, kept in whatever memory is idle. Link with -lmai. It
 * works whatever MAI_ENABLE says, and has no size to configure.
 *
 * Any value may be dropped at any time, and the next read then rebuilds it. So a write only updates
 * the cache: change what the value is rebuilt from first. Values go by copy, and can be of any
 * size.
 *
 * Any thread may call any function, but not from a signal handler, nor on what is being freed. The
 * functions that return int return 0; or what a rebuild returned, which leaves `out` unspecified
 * and caches nothing; or -1 with errno and mai_soft_error set.
 */
#ifndef MAI_SOFT_H
#define MAI_SOFT_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Returns 0 on success. It may use soft memory itself, and may run on several threads at once. */
typedef int (*mai_soft_rebuild)(void *context, size_t index, void *out);

/* What this thread's last error was, in words. */
const char *mai_soft_error(void);

typedef struct mai_soft_array mai_soft_array;

mai_soft_array *mai_soft_array_new(size_t count, size_t size, mai_soft_rebuild rebuild,
                                   void *context);
int mai_soft_array_read(mai_soft_array *array, size_t index, void *out);
int mai_soft_array_write(mai_soft_array *array, size_t index, const void *value);
/*
 * Compare-and-swap: writes `value` if the present value has the bytes of `expected`. `*swapped`
 * becomes 1 if it did, or else 0.
 */
int mai_soft_array_swap(mai_soft_array *array, size_t index, const void *expected,
                        const void *value, int *swapped);
/* Drops a value, so the next read rebuilds it. A rebuild that is under way caches nothing. */
int mai_soft_array_forget(mai_soft_array *array, size_t index);
/* This accepts NULL, as does every function that frees or releases. */
void mai_soft_array_free(mai_soft_array *array);

/* Pointers of one kind have values of one size, which are rebuilt from each pointer's index. */
typedef struct mai_soft_kind mai_soft_kind;
typedef struct mai_soft_ptr mai_soft_ptr;

mai_soft_kind *mai_soft_kind_new(size_t size, mai_soft_rebuild rebuild, void *context);
/* It lasts until its last pointer is released. */
void mai_soft_kind_free(mai_soft_kind *kind);

/* A pointer is unique until it is shared, and ends when each owner has released it. */
mai_soft_ptr *mai_soft_ptr_new(mai_soft_kind *kind, size_t index);
mai_soft_ptr *mai_soft_ptr_share(mai_soft_ptr *pointer);
void mai_soft_ptr_release(mai_soft_ptr *pointer);

int mai_soft_ptr_read(mai_soft_ptr *pointer, void *out);
int mai_soft_ptr_write(mai_soft_ptr *pointer, const void *value);
int mai_soft_ptr_swap(mai_soft_ptr *pointer, const void *expected, const void *value, int *swapped);
int mai_soft_ptr_forget(mai_soft_ptr *pointer);

/*
 * Passes the caller's ownership of `child` to `parent`, which releases it when it ends. While that
 * is its only owner, its value is also dropped with the parent's. Pointers in a cycle never end.
 */
int mai_soft_ptr_adopt(mai_soft_ptr *parent, mai_soft_ptr *child);

/*
 * A hash table with keys of any length. The keys are not stored, but are told apart by a hash of
 * 128 bits.
 */
typedef struct mai_soft_table mai_soft_table;
typedef int (*mai_soft_rebuild_key)(void *context, const void *key, size_t key_bytes, void *out);

mai_soft_table *mai_soft_table_new(size_t size, mai_soft_rebuild_key rebuild, void *context);
int mai_soft_table_read(mai_soft_table *table, const void *key, size_t key_bytes, void *out);
int mai_soft_table_write(mai_soft_table *table, const void *key, size_t key_bytes,
                         const void *value);
int mai_soft_table_swap(mai_soft_table *table, const void *key, size_t key_bytes,
                        const void *expected, const void *value, int *swapped);
int mai_soft_table_forget(mai_soft_table *table, const void *key, size_t key_bytes);
void mai_soft_table_free(mai_soft_table *table);

/*
 * A first-in, first-out queue. No element is ever lost: one whose value has been dropped is rebuilt
 * from its index.
 */
typedef struct mai_soft_queue mai_soft_queue;

mai_soft_queue *mai_soft_queue_new(size_t size, mai_soft_rebuild rebuild, void *context);
/* With NULL for the value, it is built when it is popped. */
int mai_soft_queue_push(mai_soft_queue *queue, size_t index, const void *value);
/* The error is ENOENT if it is empty. After a failed rebuild the element is still first. */
int mai_soft_queue_pop(mai_soft_queue *queue, void *out);
size_t mai_soft_queue_length(mai_soft_queue *queue);
void mai_soft_queue_free(mai_soft_queue *queue);

/*
 * A cache of the blocks of a file or device that nothing else changes. The descriptor stays the
 * caller's, and may have O_DIRECT. `block_bytes` is a multiple of 512.
 */
typedef struct mai_soft_file mai_soft_file;

mai_soft_file *mai_soft_file_new(int fd, size_t block_bytes);
/* As pread and pwrite. Writes go straight to the file. */
ssize_t mai_soft_file_read(mai_soft_file *file, void *out, size_t bytes, uint64_t offset);
ssize_t mai_soft_file_write(mai_soft_file *file, const void *data, size_t bytes, uint64_t offset);
void mai_soft_file_free(mai_soft_file *file);

/*
 * Reports how well the program is doing: any positive figure for which more is better, such as
 * requests a second. While this is called a few times a second, MAI values the process's memory by
 * that figure instead of by the time that rebuilds take.
 */
int mai_soft_report(double performance);

/* Of the whole process. Fields are only ever added at the end. */
typedef struct mai_soft_stats {
    uint64_t allowed_bytes, held_bytes;
    uint64_t hits;
    uint64_t rebuilds, failed_rebuilds, rebuild_ns;
    uint64_t dropped_bytes;   /* to make room */
    uint64_t seized_segments; /* of which the kernel has taken pages */
    uint64_t mismatches;      /* found with MAI_SOFT_CHECK=1 */
} mai_soft_stats;

/* Fills the first `size` bytes. */
int mai_soft_get_stats(mai_soft_stats *stats, size_t size);

#ifdef __cplusplus
}
#endif

#endif
