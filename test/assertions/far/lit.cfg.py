"""Some of the tests on memory servers once more, with assertions."""
import os

tests = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
lit_config.load_config(config, f"{tests}/far/again/lit.cfg.py")
lit_config.load_config(config, f"{tests}/assertions/common.py")
chosen = ["assertions.c", "batches.c", "stress.c"]
config.excludes = [name for name in os.listdir(config.test_source_root) if name not in chosen]
