/*
 * clients COUNT: opens so many sessions at once with the one server of test/served, and reports how
 * long that takes and what they cost the server.
 */
#include "os/settings_parser.h"
#include "os/sys.h"
#include "store/far/dial.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

static uint64_t server_status(const char *key)
{
    char path[64];
    char text[4 * MAI_KIB];
    snprintf(path, sizeof path, "/proc/%s/status", getenv("SERVED_PIDS"));
    return mai_read_text(path, text, sizeof text) ? mai_text_field(text, key) : 0;
}

int main(int argc, char **argv)
{
    size_t count = argc == 2 ? strtoul(argv[1], NULL, 10) : 1;
    mai_dial *dials = calloc(count, sizeof *dials);
    struct rlimit files;
    if (!dials || getrlimit(RLIMIT_NOFILE, &files) != 0)
        abort();
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    mai_settings_load();
    mai_auth_read_token(mai_settings.token_file);
    mai_auth_load();
    mai_fabric_load();

    uint64_t kib_before = server_status("VmRSS:");
    uint64_t start = mai_now();
    for (mai_dial *dial = dials; dial < dials + count; dial++) {
        *dial = (mai_dial){mai_settings.servers.address, .timeout_seconds = 1};
        mai_random(dial->session, sizeof dial->session);
        mai_dial_start(dial);
    }
    for (size_t connected = 0; connected < count;) {
        connected = 0;
        for (mai_dial *dial = dials; dial < dials + count; dial++) {
            mai_dial_state state = mai_dial_progress(dial);
            if (state == MAI_DIAL_FAILED)
                mai_dial_start(dial);
            connected += state == MAI_DIAL_CONNECTED;
        }
    }
    fprintf(stderr, "seconds %.3f\nkib_each %.0f\n", (double)(mai_now() - start) / MAI_SECOND,
            (double)(server_status("VmRSS:") - kib_before) / (double)count);
    printf("%zu\n", count);
    free(dials);
}
