"""Turns a suite that has been configured into one on the runtime with assertions."""
import os
import shutil

work = lit_config.params["work"]
release = f"{work}/mai"
asserting = f"{work}/asserting"
if not os.path.exists(asserting):
    shutil.copytree(release, asserting, symlinks=True)
    shutil.copy(f"{lit_config.params['build']}/test/assertions/libmai.so", f"{asserting}/lib")


def moved(text):
    return asserting if text == release else text.replace(f"{release}/", f"{asserting}/")


config.name += "-assertions"
config.test_exec_root += "/assertions"
config.environment["PATH"] = moved(config.environment["PATH"])
config.substitutions = [(name, moved(text)) for name, text in config.substitutions]
config.available_features.add("assertions")
