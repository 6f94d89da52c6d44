"""The runtime's tests once more, with assertions."""
import os

tests = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
lit_config.load_config(config, f"{tests}/lit.cfg.py")
lit_config.load_config(config, f"{tests}/assertions/common.py")
config.test_source_root = f"{tests}/runtime"
# These take long, measure speed or shares, or are about how a program is loaded.
config.excludes = ["allocators.cpp", "cap.test", "fallbacks.test", "lockstep.c", "many_regions.c",
                   "modules.c", "needless_reads.c", "own_malloc.c", "ranks.c", "sanitizers.c",
                   "shapes.test", "thrashing.c", "versions.c"]
