"""The runtime's tests once more, on the uffd pager."""
import os

tests = os.path.dirname(os.path.dirname(__file__))
lit_config.load_config(config, f"{tests}/lit.cfg.py")
config.name = "MAI-uffd"
config.test_source_root = f"{tests}/runtime"
config.test_exec_root += "/uffd"
config.environment["MAI_UFFD_PAGER"] = "required"
config.unsupported = "userfaultfd" not in config.available_features
# These are about windows, choose the pager themselves, or test nothing that depends on it.
config.excludes = ["cap.test", "compressed.c", "fallbacks.test", "lockstep.c", "modules.c",
                   "needless_reads.c", "network_disk.c", "placement.c", "reports.cpp", "scratch.test",
                   "sections.c", "settings.test", "several_disks.c", "shapes.test", "time_steps.c",
                   "uffd.c"]
config.excludes += ["clean_lines.c", "tracked_lines.test"]
config.excludes += ["allocators.cpp", "own_malloc.c", "sanitizers.c", "versions.c"]
