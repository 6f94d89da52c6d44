"""The tests of pools once more, with assertions. Only their lines are ever absent."""
import os

tests = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
lit_config.load_config(config, f"{tests}/lit.cfg.py")
lit_config.load_config(config, f"{tests}/assertions/common.py")
config.name += "-pool"
config.test_source_root = f"{tests}/pool"
config.test_exec_root += "/pool"
config.excludes = ["anywhere.c", "monitoring.test", "serve.test"]
