"""Some of the runtime's tests once more, on two memory servers. MAI_PATH stays, since they use it."""
import atexit
import os
import subprocess

tests = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
lit_config.load_config(config, f"{tests}/lit.cfg.py")
config.name = "MAI-far"
config.test_source_root = f"{tests}/runtime"
config.test_exec_root += "/far-again"

servers = subprocess.Popen(
    [f"{tests}/served", "2", "--allow-offload", "--silence", "2", "--", "sh", "-c", "echo $MAI_STORE $MAI_TOKEN_FILE; cat"],
    stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=config.environment, text=True)
atexit.register(servers.communicate)
store, token = servers.stdout.readline().split()
config.environment.update(MAI_STORE=store, MAI_TOKEN_FILE=token)
# These are about what a program may do with its memory, and not about how that is paged.
chosen = ["api.c", "batches.c", "descriptors.c", "libc_locks.c", "mlock.c", "mpi.c", "own_mappings.c",
          "small_calls.c", "stress.c", "system_calls.c"]
config.excludes = [name for name in os.listdir(config.test_source_root) if name not in chosen]
config.available_features.add("far")
