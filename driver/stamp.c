#include "driver/stamp.h"

#include <dirent.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <xxhash.h>

#define HEADER "share/mai/stamp.h"

/* A file that cannot be read is ignored here, because the pass reports that error. */
static uint64_t digest_file(const char *path, uint64_t digest)
{
    char block[BUFSIZ];
    FILE *file = fopen(path, "r");
    while (file && !feof(file) && !ferror(file))
        digest = XXH3_64bits_withSeed(block, fread(block, 1, sizeof block, file), digest);
    if (file)
        fclose(file);
    return digest;
}

static uint64_t digest_path(const char *path, uint64_t digest)
{
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);
    for (int i = 0; i < count; i++)
        digest = digest_file(format("%s/%s", path, entries[i]->d_name), digest);
    return count < 0 ? digest_file(path, digest) : digest;
}

static void add_dependency(word_list *command, const char *path)
{
    add_words(command, "-Xclang", format("-fdepfile-entry=%s", path), NULL);
}

void add_stamp(word_list *command, const options *given)
{
    const char *training = given->profile_generate;
    const char *const inputs[] = {given->profile_use, given->plan};
    if (!training && !inputs[0] && !inputs[1])
        return;
    uint64_t digest = training ? XXH3_64bits(training, strlen(training)) : 0;
    add_word(command, "--start-no-unused-arguments");
    add_dependency(command, installed(HEADER));
    for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++) {
        /* A directory is listed instead of its files, since make would fail if one were removed. */
        if (inputs[i])
            add_dependency(command, inputs[i]);
        if (inputs[i] && given->preprocesses)
            digest = digest_path(inputs[i], digest);
    }
    if (given->preprocesses)
        add_words(command, format("-DMAI_STAMP=\"<mai %016" PRIx64 ">\"", digest), "-include",
                  installed(HEADER), NULL);
    add_word(command, "--end-no-unused-arguments");
}
