/*
 * The entry points that the pass emits and the runtime defines. Programs do not call them.
 *
 * Compiled objects outlive releases, so nothing here ever changes its name, meaning or layout: new
 * needs get new names, under a new version in libmai.map. Where a name differs from the term that
 * the code and the docs use, the comment beside it gives that term.
 */
#ifndef MAI_ABI_H
#define MAI_ABI_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Each module that the pass has seen adds the prefix and a JSON object to this ELF section. Keys
 * are only ever added.
 */
#define MAI_MANIFEST_SECTION ".GCC.command.line"
#define MAI_MANIFEST_PREFIX "mai "

enum {
    MAI_STRUCTURE_RING, /* a streaming section; the next two are random sections */
    MAI_STRUCTURE_SET_ASSOCIATIVE,
    MAI_STRUCTURE_FULLY_ASSOCIATIVE,
    MAI_STRUCTURE_RESIDENT,
    MAI_STRUCTURE_COUNT,
};

/* How a section's data crosses to far memory. */
enum {
    MAI_TRANSFER_AUTO,
    MAI_TRANSFER_LINES,
    MAI_TRANSFER_PARTS, /* only the bytes that are used, such as packed fields */
    MAI_TRANSFER_COUNT,
};

enum {
    MAI_SECTION_NAME_BYTES = 32,
    MAI_CURVE_POINTS = 8,
};

/* The part of the data that is in memory at a point of a miss curve: 1/128, 1/64, ..., 1. */
static inline double mai_curve_fraction(size_t point)
{
    return 1.0 / (double)(1U << (MAI_CURVE_POINTS - 1 - point));
}

/* One section of a plan. docs/plans.md has the meaning of each field. */
typedef struct mai_section_plan {
    char name[MAI_SECTION_NAME_BYTES]; /* padded with at least one NUL */
    uint32_t structure;                /* MAI_STRUCTURE_* */
    uint16_t lru;                      /* 1 if a streaming section evicts by LRU */
    uint16_t transfer;                 /* MAI_TRANSFER_*; older objects have 0 */
    uint32_t line_bytes;
    uint32_t prefetch; /* 0 for auto */
    float share;       /* 0 for auto */
    float worth;
    float size; /* 0 if unknown */
    float misses[MAI_CURVE_POINTS];
} mai_section_plan;

/*
 * A "place" is a source location: of an allocation site, a loop or a function. Two NUL-terminated
 * strings follow the structure: the name of the source file, then that of the function (empty
 * except in a training build).
 */
typedef struct mai_place {
    uint64_t id;
    uint32_t line;
    uint32_t column;
    const mai_section_plan *section; /* NULL unless it is a site that the plan has */
} mai_place;

/* Any allocation function: all take at most three integers or pointers. */
typedef uintptr_t (*mai_allocator)(uintptr_t, uintptr_t, uintptr_t);

/*
 * Returns allocator(a, b, c), attributing what it allocates to `site`. Calling the function that
 * the program named keeps a replaced malloc or operator new in charge.
 * Arguments that it does not take are 0.
 */
uintptr_t __mai_allocate(uintptr_t a, uintptr_t b, uintptr_t c, mai_allocator allocator,
                         const mai_place *site);

/*
 * These bracket a call of what may be an allocation wrapper, so that its callers are told apart. To
 * "claim" is to attribute: the last large block that the thread has allocated since the mark is
 * attributed to `site`, if `result` is that block or NULL.
 */
uint64_t __mai_mark(void);
void __mai_claim(uint64_t mark, const void *result, const mai_place *site);

/*
 * A shape is a string that describes the arguments of __mai_walk, as a printf format does. After an
 * optional MAI_SHAPE_NESTED it has one letter for each stream, which takes
 *
 *     const void *first, uint64_t bytes, int64_t stride
 *
 * to say that iteration i accesses `bytes` bytes at `first + i * stride`. MAI_SHAPE_FLOATS or
 * MAI_SHAPE_DOUBLES may come next, and takes nothing. Each MAI_SHAPE_REPEAT after that takes
 *
 *     int64_t stride, uint64_t count
 *
 * to say that all of that is repeated within the iteration, innermost repetition first. Each
 * MAI_SHAPE_HOP_* after those adds an index level, and takes
 *
 *     uintptr_t base, int64_t scale, uint64_t bytes, uint64_t step
 *
 * to say that what has been described so far are indices, and that for each the loop accesses
 * `bytes` bytes at `base + index * scale`, in steps of `step`. If `bytes` is 0, it goes on to about
 * where the next iteration starts. The stream's letter then describes the accesses of the last
 * level. Such a stream is an indirect stream. It is only ever a guess, and never supports a proof.
 */
enum {
    MAI_SHAPE_NESTED = '+', /* the loops inside announce themselves too */
    MAI_SHAPE_FLOATS = '4', /* the data is floating point, of that many bytes */
    MAI_SHAPE_DOUBLES = '8',
    MAI_SHAPE_REPEAT = '*',
    MAI_SHAPE_HOP_INT32 = 'i',
    MAI_SHAPE_HOP_UINT32 = 'u',
    MAI_SHAPE_HOP_INT64 = 'l', /* or a pointer */
    MAI_SHAPE_READ = 'r',
    /*
     * The last read before the block is freed: if `bytes` is not 0, all that is described is within
     * the block, and any other read of that before the free is described, in full, by a stream.
     */
    MAI_SHAPE_LAST_READ = 'd',
    MAI_SHAPE_MAY_WRITE = 'm', /* writes under a condition, and may read */
    MAI_SHAPE_WRITE = 'w',     /* writes, and may read */
    /*
     * If `bytes` is not 0, each byte described is certainly written before the loop ends, and any
     * read in the loop that might see one of them is described, in full, by another stream.
     */
    MAI_SHAPE_OVERWRITE = 'o',
    /*
     * A "probe" is a random access: `bytes` bytes at unknown offsets from `first`. Only
     * __mai_observe takes it.
     */
    MAI_SHAPE_PROBE = 'p',
};

enum {
    MAI_MAX_STREAMS = 48,
    MAI_MAX_REPEATS = 4,
    MAI_MAX_ROUTES = 40, /* "routes": indirect streams, besides the other streams */
    MAI_MAX_HOPS = 3,    /* "hops": index levels of one indirect stream */
};

/* In place of an iteration: the runtime wants no further report, or the loop was left early. */
#define MAI_NEVER UINT64_MAX

/*
 * Loops with fewer iterations need not announce themselves, but may. MAI_NEVER while everything
 * fits.
 */
extern uint64_t __mai_min_trips;
/*
 * The same threshold for loops that touched only small data in training. It is far higher, until
 * faults show that the profile was wrong.
 */
extern uint64_t __mai_min_unlikely_trips;

/*
 * A "walk" is a loop run: one execution of a loop, from its entry to its exit.
 *
 * Announces a loop run of at most `trips` iterations. `key` is an address in the caller's stack
 * frame that stands for the loop. Returns MAI_NEVER, or the iteration, from 1 to `trips`, that must
 * not start before it is reported to __mai_step.
 */
uint64_t __mai_walk(const void *key, uint64_t trips, const char *shape, ...);

/*
 * Reports that the iterations before `iteration` are done, and answers as __mai_walk does. With
 * `trips` or MAI_NEVER it ends the loop run. A run that is never ended costs time, not correctness.
 * Compiled code passes the arrays that the loop's proofs are about as further arguments. The
 * runtime ignores them; they keep LLVM from moving accesses to those arrays across the call.
 */
uint64_t __mai_step(const void *key, uint64_t iteration);

/*
 * The value of 1, 2, 4 or 8 bytes at an address, or 0 if they cannot be read. A loop uses it to
 * describe itself by a value that it has yet to load, and may never.
 */
uint64_t __mai_peek(const void *address, uint64_t bytes);

/*
 * Batches. A loop whose addresses are scattered has a second version, which takes many iterations
 * at a time and goes over them in stages: first any inspectors, which only compute addresses, and
 * then the executor, which is the loop itself.
 *
 * The loop's accesses are divided into access groups. A bucketed group does not access memory
 * directly. It puts a record of each access in the bucket for that address, and the runtime applies
 * all the records of a bucket together.
 */
enum {
    MAI_MAX_PARTIES = 64,
    MAI_MAX_LANES = 16, /* "lanes": bucketed groups */
    MAI_BUCKET_SHIFT = 21,
    MAI_PIECE_SHIFT = 12, /* a "piece" is a 4 KiB page of a bucket */
    MAI_MAX_RECORD_BYTES = 128,
    /* How far ahead to prefetch: there are too many buckets for the processor to follow. */
    MAI_RECORD_PREFETCH = 128,
};

enum {
    /* An inspector writes the records; later stages find in them what was read. */
    MAI_ROLE_GATHER,
    /* The same, but applying them also writes. Only the last inspector has these. */
    MAI_ROLE_EXCHANGE,
    /* The executor writes the records, and they are applied by the end of the loop. */
    MAI_ROLE_DEFERRED,
    /* A "bystander" is a group that is not bucketed. These come last. */
    MAI_ROLE_BYSTANDER,
};

/*
 * Carries out some records, in order. Each starts with 32 bits, of which the low MAI_BUCKET_SHIFT
 * are an offset. Its data is at `bucket + offset + moves[offset >> MAI_PIECE_SHIFT]`.
 */
typedef void (*mai_apply)(char *records, const char *end, char *bucket, const int32_t *moves);

/*
 * A "party" is an access group: accesses of one loop that are handled together. Two groups conflict
 * if they touch the same data and one of them writes.
 */
typedef struct mai_party {
    mai_apply apply;
    uint64_t rivals; /* the may-alias set: a bit for each group that may conflict with this one */
    uint32_t role;
    uint32_t stage;        /* that writes its records */
    uint32_t record_bytes; /* a multiple of 4 */
    uint32_t access_bytes; /* at most */
} mai_party;

/*
 * A "reach" is the address range of an access group: at most `count` times `bytes` bytes, `stride`
 * apart. A count of 0 is 2^64. If `bytes` is 0, the group stays in the object that `first` points
 * to; and if `first` is 0 too, nothing is known.
 */
typedef struct mai_reach {
    uintptr_t first;
    uint64_t bytes;
    int64_t stride;
    uint64_t count;
} mai_reach;

typedef struct mai_bucket {
    char *next, *end;
} mai_bucket;

/* A "gate" is the descriptor of an access group, which compiled code reads at each access. */
typedef struct mai_gate {
    /* A bucketed group has `count` buckets, from address `first << MAI_BUCKET_SHIFT` on. */
    uint64_t first, count;
    mai_bucket *buckets;
    /* Addresses that the group may access directly without calling __mai_batch_stray. */
    uintptr_t clear_low, clear_high;
} mai_gate;

/* The state of a batched loop. Any of the calls below may change any part of it. */
typedef struct mai_batch {
    /* A stage ends after the iteration that brings its count to this, and stores the count. */
    uint64_t limit;
    mai_gate gates[MAI_MAX_PARTIES];
} mai_batch;

/*
 * Returns NULL if the original loop is to run. `reaches` is in the caller's stack frame. `watched`
 * has a bit for each group whose data must not change if the inspectors and `reaches` are to be
 * right. `trips` is an estimate of the trip count, or MAI_NEVER. `inner_trips` is an estimate for
 * the loops inside, or 0.
 */
mai_batch *__mai_batch_open(const mai_party *parties, const mai_reach *reaches, uint64_t count,
                            uint64_t watched, uint64_t trips, uint64_t inner_trips);

/*
 * Called before each stage, from 0 on. If it returns 0 for an inspector, that is skipped; if for
 * the executor, the original loop takes over from the first iteration that has not been executed.
 */
uint64_t __mai_batch_stage(mai_batch *batch, uint64_t stage);

/*
 * Returns the record for an access of the bucketed group number `lane`, or NULL if the access is to
 * be made directly. An access that lies within one bucket of the group's descriptor may instead
 * take that bucket's `next`, unless that has reached `end`.
 */
char *__mai_batch_record(mai_batch *batch, uint64_t lane, uintptr_t address, uint64_t bytes);

/*
 * A "stray" is a direct access that may break what was assumed when the loop started. The executor
 * calls this before it directly accesses what may belong to a bucketed group in this group's
 * may-alias set. It also calls it before an access that may lie outside the group's object, if the
 * group or one in its may-alias set is watched.
 */
void __mai_batch_stray(mai_batch *batch, uint64_t party, uintptr_t address, uint64_t bytes);

void __mai_batch_close(mai_batch *batch);

/*
 * Offload. A loop that computes little, and whose accesses all have constant strides, has a second
 * version that is told where its data is: a kernel. The runtime may run the kernel on packed copies
 * of the fields that it uses, or on a memory server.
 */
enum {
    MAI_MAX_STRANDS = 8,
    MAI_MAX_STATE_WORDS = 32,
    MAI_MAX_KERNEL_NAME = 64, /* with its NUL */
    MAI_MAX_MODULE_BYTES = 1 << 20,
    MAI_STRAND_READS = 1,
    MAI_STRAND_WRITES = 2,
};

/* A "strand" is a strided operand: iteration i accesses the element at `first + i * stride`. */
typedef struct mai_strand {
    char *first;
    int64_t stride;
} mai_strand;

/*
 * Runs up to `count` iterations, which is at least 1, and returns how many. It stops before one
 * that would leave the loop, having done nothing of that. `state` has the values that the loop
 * takes from outside, and those that it carries, which are left as the next iteration needs them.
 * It touches no memory but `state` and the elements, which need not be aligned and may overlap.
 */
typedef uint64_t (*mai_kernel)(uint64_t *state, const mai_strand *strands, uint64_t count);

/* An "errand" is an offloadable loop. */
typedef struct mai_errand {
    mai_kernel kernel;
    const char *module; /* LLVM bitcode, in which `name` is the same kernel */
    const char *name;
    uint32_t module_bytes;
    uint32_t state_words, strand_count;
    float ns_per_trip;              /* of the original loop: from the profile, or an estimate */
    uint8_t bytes[MAI_MAX_STRANDS]; /* of each operand's element */
    uint8_t uses[MAI_MAX_STRANDS];  /* MAI_STRAND_* */
} mai_errand;

/*
 * Loops with fewer iterations need not call __mai_errand. It is MAI_NEVER while no data is in far
 * memory.
 */
extern uint64_t __mai_min_errand_trips;

/*
 * One invocation of an offloadable loop. It does what the kernel would, but may stop after any
 * number of iterations, and returns that number. The original loop runs the rest.
 */
uint64_t __mai_errand(const mai_errand *errand, uint64_t *state, const mai_strand *strands,
                      uint64_t count);

/* Offers a static array to be managed. A constructor of the module that defines it calls this. */
void __mai_static(void *array, uint64_t bytes, const mai_place *site);

enum {
    /* This much of its start is never managed: another module may know it as a small variable. */
    MAI_STATIC_HEAD = 1 << 16,
};

/* These do what the libc functions do, and announce their accesses as loops do. */
void *__mai_memcpy(void *to, const void *from, size_t bytes);
void *__mai_memmove(void *to, const void *from, size_t bytes);
void *__mai_memset(void *to, int value, size_t bytes);

/* Starts the check mode, as MAI_CHECK=1 does. A constructor of a module built for it calls this. */
void __mai_check(void);

/* Makes this a training run, which leaves a profile in `directory` when the process exits. */
void __mai_train(const char *directory);

/*
 * __mai_walk for a training build. `*skip` is the loop's own thread-local counter: each entry of
 * the loop decrements it, and calls this if it is then negative or if `trips` is at least
 * MAI_OBSERVE_TRIPS.
 */
uint64_t __mai_observe(const void *key, uint64_t trips, const mai_place *loop, int32_t *skip,
                       const char *shape, ...);

enum {
    MAI_OBSERVE_TRIPS = 1 << 18,
};

/* While this is not 0, a training build reports its irregular accesses to __mai_sample. */
extern uint64_t __mai_sampling;
void __mai_sample(const void *address, uint64_t bytes, const mai_place *function);

#ifdef __cplusplus
}
#endif

#endif
