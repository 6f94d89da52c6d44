/*
 * The values of the MAI_* environment variables, which settings.def declares and settings_parser.h
 * reads.
 */
#ifndef MAI_OS_SETTINGS_H
#define MAI_OS_SETTINGS_H

#include "os/address.h"

/* The values that stand for `auto` and `off` in a size, a limit or a target. */
#define MAI_AUTO ((size_t)0)
#define MAI_UNLIMITED SIZE_MAX

/* Each kind of setting has a type, and a text that tells the user which values it accepts. */
typedef bool mai_flag_setting;
#define MAI_ACCEPTS_flag "1 or 0"
typedef size_t mai_bytes_setting;
#define MAI_ACCEPTS_bytes "a size"
typedef size_t mai_size_setting;
#define MAI_ACCEPTS_size "a size or auto"
typedef size_t mai_limit_setting;
#define MAI_ACCEPTS_limit "a size, auto or off"
typedef size_t mai_target_setting;
#define MAI_ACCEPTS_target "a size or 0"
typedef size_t mai_count_setting;
#define MAI_ACCEPTS_count "a positive whole number"
typedef size_t mai_depth_setting;
#define MAI_ACCEPTS_depth "a whole number from 1 to 32, or auto"
#define MAI_MOST_DEPTH 32
typedef size_t mai_percent_setting;
#define MAI_ACCEPTS_percent "a whole number from 0 to 100"
typedef const char *mai_directory_setting; /* absolute, or NULL */
#define MAI_ACCEPTS_directory "a directory"
#define MAI_MAX_DISKS 16
typedef struct mai_directories_setting {
    size_t count;
    const char *path[MAI_MAX_DISKS]; /* absolute */
} mai_directories_setting;
#define MAI_ACCEPTS_directories "up to 16 directories, with colons between"
#define MAI_MAX_SERVERS 32
typedef struct mai_servers_setting {
    size_t count;
    mai_address *address;
} mai_servers_setting;
#define MAI_ACCEPTS_servers "up to 32 different fabric://HOST:PORT, with commas between"
typedef size_t mai_replicas_setting;
#define MAI_ACCEPTS_replicas "1 or 2"
#define MAI_MAX_REPLICAS 2
typedef size_t mai_seconds_setting;
#define MAI_ACCEPTS_seconds "a whole number of seconds from 1 to 3600"
#define MAI_MOST_SECONDS 3600
typedef const char *mai_file_setting; /* absolute, or NULL */
#define MAI_ACCEPTS_file "a file"
typedef const char *mai_socket_setting; /* absolute; empty for `auto`, and NULL for `off` */
#define MAI_ACCEPTS_socket "a path of up to 107 bytes from the root, auto or off"
#define MAI_MOST_SOCKET_BYTES 107

typedef enum {
    MAI_TOGGLE_AUTO,
    MAI_TOGGLE_OFF,
    MAI_TOGGLE_ON,
} mai_toggle_setting;
#define MAI_ACCEPTS_toggle "1, 0 or auto"

/* The value of each of these kinds is the position of the chosen word in its MAI_ACCEPTS_ text. */
typedef unsigned mai_backend_setting, mai_reclaim_setting, mai_selection_setting, mai_hooks_setting,
    mai_pager_setting, mai_full_setting, mai_compress_setting;

#define MAI_ACCEPTS_backend "auto, anon or file"
enum {
    MAI_BACKEND_AUTO,
    MAI_BACKEND_ANON,
    MAI_BACKEND_FILE,
};

#define MAI_ACCEPTS_reclaim "none, pageout, dontneed or donthneed"
enum {
    MAI_RECLAIM_NONE,
    MAI_RECLAIM_PAGEOUT,
};

#define MAI_ACCEPTS_selection "auto, oldest, largest, adaptive or all"
enum {
    MAI_SELECT_AUTO,
    MAI_SELECT_OLDEST,
    MAI_SELECT_LARGEST,
    MAI_SELECT_ADAPTIVE,
    MAI_SELECT_ALL,
};

#define MAI_ACCEPTS_hooks "auto, preload or frida"
enum {
    MAI_HOOKS_AUTO,
    MAI_HOOKS_PRELOAD,
    MAI_HOOKS_REBIND,
};

#define MAI_ACCEPTS_pager "off, auto or required"
enum {
    MAI_UFFD_OFF,
    MAI_UFFD_AUTO,
    MAI_UFFD_REQUIRED,
};

#define MAI_ACCEPTS_full "fail or wait"
enum {
    MAI_FULL_FAIL,
    MAI_FULL_WAIT,
};

#define MAI_ACCEPTS_compress "off, auto or always"
enum {
    MAI_COMPRESS_OFF,
    MAI_COMPRESS_AUTO,
    MAI_COMPRESS_ALWAYS,
};

typedef unsigned mai_mechanisms_setting; /* a bit for each mai_mechanism */
/*
 * The values of MAI_DISABLE, in the order of mai_mechanism. In the code, `routes` are indirect
 * prefetch, `bands` column prefetch, `trails` inferred streams, `pieces` range prefetch, and
 * `lookouts` indirect page prefetch.
 */
#define MAI_MECHANISM_NAMES                                                                        \
    "sections, retention, replay, overwrite, clean, tracking, dead, recycling, routes, bands, "    \
    "trails, "                                                                                     \
    "pieces, "                                                                                     \
    "batches, lookouts, predictor, parts, offload or proofs"
#define MAI_ACCEPTS_mechanisms "any of " MAI_MECHANISM_NAMES ", with commas between"
typedef enum {
    MAI_WITH_SECTIONS,
    MAI_WITH_RETENTION,
    MAI_WITH_REPLAY,
    MAI_WITH_OVERWRITE,
    MAI_WITH_CLEAN,
    MAI_WITH_TRACKING,
    MAI_WITH_DEAD,
    MAI_WITH_RECYCLING,
    MAI_WITH_INDIRECT,
    MAI_WITH_COLUMNS,
    MAI_WITH_INFERRED_STREAMS,
    MAI_WITH_RANGE_PREFETCH,
    MAI_WITH_BATCHES,
    MAI_WITH_INDIRECT_PAGES,
    MAI_WITH_PREDICTOR,
    MAI_WITH_PARTS,
    MAI_WITH_OFFLOAD,
    MAI_WITH_PROOFS, /* disabling this disables all of MAI_RESTING_ON_PROOFS */
} mai_mechanism;

#define MAI_RESTING_ON_PROOFS                                                                      \
    (1U << MAI_WITH_OVERWRITE | 1U << MAI_WITH_DEAD | 1U << MAI_WITH_BATCHES |                     \
     1U << MAI_WITH_PARTS | 1U << MAI_WITH_OFFLOAD)

typedef struct mai_settings_values {
#define MAI_SETTING(name, field, kind, fallback, meaning) mai_##kind##_setting field;
#include "os/settings.def"
#undef MAI_SETTING
} mai_settings_values;

extern mai_settings_values mai_settings;

/* Whether a mechanism is on, which it is unless MAI_DISABLE names it. */
static inline bool mai_works(mai_mechanism mechanism)
{
    return !(mai_settings.disabled >> mechanism & 1);
}

/* The description of a setting, for help texts and messages. */
typedef struct mai_setting {
    const char *name, *accepts, *fallback, *meaning;
} mai_setting;

/* All the settings. The last row has no name. */
extern const mai_setting mai_setting_table[];

#endif
