// RUN: timeout 60 %build/test/unit_peers %t
#include "os/peers.h"
#include "test/support/unit.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define PEERS 5

TEST(shares_are_what_raising_a_common_level_gives)
{
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        mai_peer peers[PEERS];
        size_t count = random_below(&seed, PEERS + 1);
        size_t pool = random_below(&seed, 300);
        for (size_t i = 0; i < count; i++)
            peers[i].reservation.demand = random_below(&seed, 120);
        size_t level = 0;
        for (size_t used = 0; used <= pool;) {
            used = ++level;
            for (size_t i = 0; i < count; i++)
                used += mai_min(peers[i].reservation.demand, level);
        }
        assert_int_equal(mai_peers_fair_share(peers, count, pool), level - 1);
    }
}

static pid_t start_peer(size_t mebibytes)
{
    int ready[2];
    assert_int_equal(pipe(ready), 0);
    pid_t child = fork();
    if (child == 0) {
        mai_peers_publish(MAI_HARD_PEERS, (mai_reservation){MAI_GIB, MAI_GIB});
        mai_peers_publish(MAI_HARD_PEERS,
                          (mai_reservation){mebibytes * MAI_MIB, 2 * mebibytes * MAI_MIB});
        close(ready[1]);
        sleep(60);
        _exit(0);
    }
    char nothing;
    close(ready[1]);
    assert_int_equal(read(ready[0], &nothing, 1), 0);
    return child;
}

TEST(a_reservation_is_seen_until_its_process_is_killed)
{
    pid_t children[PEERS];
    for (size_t i = 0; i < PEERS; i++)
        children[i] = start_peer(i + 1);
    mai_peers_publish(MAI_HARD_PEERS, (mai_reservation){MAI_GIB, MAI_GIB});
    for (size_t left = PEERS; left > 0; left--) {
        const mai_peer *peers;
        assert_int_equal(mai_peers_list(MAI_HARD_PEERS, &peers), left);
        for (size_t i = 0; i < left; i++) {
            size_t mebibytes = peers[i].reservation.demand / MAI_MIB;
            assert_in_range(mebibytes, 1, left);
            assert_int_equal(peers[i].pid, children[mebibytes - 1]);
            assert_int_equal(peers[i].reservation.taken / MAI_MIB, 2 * mebibytes);
        }
        kill(children[left - 1], SIGKILL);
        waitpid(children[left - 1], NULL, 0);
    }
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2 && close(creat(argv[1], 0600)) == 0);
    mai_peers_join(MAI_HARD_PEERS, argv[1]);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shares_are_what_raising_a_common_level_gives),
        cmocka_unit_test(a_reservation_is_seen_until_its_process_is_killed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
