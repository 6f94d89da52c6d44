"""Some of the uffd pager's tests once more, with assertions."""
import os

tests = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
lit_config.load_config(config, f"{tests}/uffd/lit.cfg.py")
lit_config.load_config(config, f"{tests}/assertions/common.py")
chosen = ["api.c", "assertions.c", "barrier.c", "batches.c", "hints.c", "stress.c", "system_calls.c"]
config.excludes = [name for name in os.listdir(config.test_source_root) if name not in chosen]
