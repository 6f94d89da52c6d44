"""Configures lit. Start it through run.sh, which installs MAI in the work directory."""
import os
import re
import subprocess

import lit.formats

work = lit_config.params["work"]
build = lit_config.params["build"]
llvm = lit_config.params["llvm"]
here = os.path.dirname(__file__)

config.name = "MAI"
config.test_format = lit.formats.ShTest(execute_external=True)
config.suffixes = [".c", ".cpp", ".ll", ".test"]
config.excludes = ["bench", "generator", "project", "support"]
config.test_source_root = here
config.test_exec_root = f"{work}/tests"

config.environment["PATH"] = f"{work}/mai/bin:{llvm}:/usr/bin:/bin"
config.environment["MAI_PATH"] = f"{work}/scratch"
config.environment["MAI_COORDINATOR"] = "off"
config.environment["FUZZ_SECONDS"] = os.environ.get("FUZZ_SECONDS", "")
unprivileged = "setpriv --reuid=65534 --regid=65534 --clear-groups" if os.geteuid() == 0 else ""
config.substitutions += [
    ("%build", build),
    ("%prefix", f"{work}/mai"),
    ("%support", f"{here}/support"),
    ("%remarks", "-Rpass=mai -Rpass-missed=mai -fno-caret-diagnostics -c -o /dev/null"),
    # Builds a test program that uses support/check.h.
    ("%cc", f"mai-cc -O2 -D_GNU_SOURCE -pthread -I{here}/support"),
    # Runs without privileges, with a budget of a few lines, so that they move all the time.
    ("%tight", f"timeout -k 2 120 {unprivileged} env MAI_MAX_RSS=32M MAI_STATS=1"),
    ("%capped", f"env CAPPED_TIMEOUT=120 {here}/capped"),
    ("%served", f"{here}/served"),
    ("%linked", f"env LINKED_RELAY={work}/relay {here}/linked"),
    ("%refuse", f"{work}/refuse"),
    ("%faults", f"LD_PRELOAD={work}/faults.so"),
    # Builds one with the system's compiler, to be preloaded; it may call the functions of mai.h.
    ("%plain", f"cc -O2 -D_GNU_SOURCE -pthread -I{here}/support -I{work}/mai/include"),
    ("%libmai", f"-L{work}/mai/lib -Wl,-rpath,{work}/mai/lib -lmai"),
    ("%mpirun", "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader "
                "--mca oob_tcp_if_include lo"),
]


def succeeds(*command):
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


# Each suite reads this file.
for source, product, *flags in ("refuse", "refuse"), ("relay", "relay"), ("faults", "faults.so", "-shared", "-fPIC"):
    if not os.path.exists(f"{work}/{product}"):
        subprocess.run(["cc", "-D_GNU_SOURCE", *flags, f"{here}/support/{source}.c", "-o", f"{work}/{product}"],
                       check=True)
doctor = subprocess.run([*unprivileged.split(), f"{work}/mai/bin/mai", "doctor"], capture_output=True,
                        check=False, text=True).stdout
if "by io_uring" in doctor:
    config.available_features.add("io_uring")
for feature in "userfaultfd", "pagemap", "write tracking":
    if re.search(f"{feature} +works", doctor):
        config.available_features.add(feature.replace(" ", "-"))
if succeeds(*unprivileged.split(), "unshare", "-rm", "mount", "-t", "tmpfs", "none", f"{work}/scratch"):
    config.available_features.add("mount")
if succeeds("sh", "-c", "test $(id -u) = 0 || test $(ulimit -l) = unlimited"):
    config.available_features.add("mlock")
if succeeds("sh", "-c", "test $(stat -f -c %T /dev/shm) = tmpfs -a -w /dev/shm"):
    config.available_features.add("tmpfs")
if os.uname().machine == "x86_64":
    config.available_features.add("x86-64")
if os.geteuid() == 0:
    config.available_features.add("root")
if os.path.exists(f"{build}/prometheus/usr/bin/promtool"):
    config.available_features.add("promtool")
if succeeds(f"{here}/capped", "64M", "true"):
    config.available_features.add("hard-cap")
if succeeds(f"{work}/refuse", "io_uring", "true"):
    config.available_features.add("seccomp")
if succeeds(f"{here}/linked", "rate=1gbit", "true"):
    config.available_features.add("network")
if succeeds("env", f"LINKED_RELAY={work}/relay", f"{here}/linked", "delay=1", "true"):
    config.available_features.add("relay")
