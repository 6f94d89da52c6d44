// RUN: rm -rf %t && mkdir -p %t/{proc,fs/job/step/task} && cd %t && %build/test/unit_cgroup
#include "os/cgroup.h"
#include "test/support/unit.h"

static void put(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

TEST(version_2_limit_on_an_ancestor)
{
    put("proc/cgroup", "0::/job/step/task\n");
    put("proc/mountinfo", "1 0 8:1 / / rw - ext4 /dev/sda rw\n"
                          "2 1 0:2 / ./fs rw shared:4 - cgroup2 cgroup2 rw\n");
    put("fs/job/step/task/memory.max", "max\n");
    mai_cgroup group;
    assert_false(mai_cgroup_find("proc", "proc", &group));

    put("fs/job/step/memory.max", "9000\n");
    put("fs/job/memory.max", "5000\n");
    put("fs/job/memory.stat", "anon 100\nfile 7\nanon_thp 50\nshmem 20\n");
    assert_true(mai_cgroup_find("proc", "proc", &group));
    assert_int_equal(group.limit, 5000);
    assert_int_equal(mai_cgroup_unreclaimable(&group), 120);
    put("fs/job/memory.stat", "anon 100\nshmem 20\ninactive_anon 140\nactive_anon 5\n");
    assert_int_equal(mai_cgroup_unreclaimable(&group), 145);
    put("fs/job/memory.stat", "anon 900\ninactive_anon 140\ninactive_file 750\nunevictable 10\n");
    assert_int_equal(mai_cgroup_unreclaimable(&group), 150);

    put("fs/job/step/task/memory.high", "4000\n");
    assert_true(mai_cgroup_find("proc", "proc", &group));
    assert_string_equal(group.directory, "./fs/job/step/task");
}

TEST(version_1_in_a_container_beside_version_2)
{
    put("proc/cgroup", "5:cpu:/x\n4:blkio,memory:/outer/job/step\n0::/\n");
    put("proc/mountinfo", "2 1 0:2 / ./unified rw - cgroup2 cgroup2 rw\n"
                          "3 1 0:3 / ./cpu rw - cgroup cgroup rw,cpu\n"
                          "4 1 0:4 /outer ./fs rw - cgroup cgroup rw,blkio,memory\n");
    put("fs/job/step/memory.limit_in_bytes", "9223372036854771712\n");
    put("fs/memory.limit_in_bytes", "7000\n");
    put("fs/memory.stat", "rss 1\ntotal_rss_huge 5\ntotal_rss 300\ntotal_shmem 4\n");
    mai_cgroup group;
    assert_true(mai_cgroup_find("proc", "proc", &group));
    assert_int_equal(group.limit, 7000);
    assert_int_equal(mai_cgroup_unreclaimable(&group), 304);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(version_2_limit_on_an_ancestor),
        cmocka_unit_test(version_1_in_a_container_beside_version_2),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
