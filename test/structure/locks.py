"""Checks the two rules for the cache lock in the C files under a folder, and prints each breach.

1. A function that needs the lock, and that other files can call, asserts it.
2. A function that needs the lock has a name that ends in _unlocks if, and only if, it may release
   the lock.

A function needs the lock if, before it takes the lock or asks whether it has it, it asserts or
releases it, or calls a function that needs it. The order is that of the text.
"""
import functools
import pathlib
import re
import sys

TAKES = {"mai_cache_lock", "mai_cache_try_lock", "mai_cache_borrow_lock"}
ASKS = "mai_cache_locked"
ASSERTS = "mai_assert_locked"
RELEASES = "mai_cache_unlock"
SUFFIX = "_unlocks"

COMMENT_OR_STRING = re.compile(r'/\*.*?\*/|"(?:\\.|[^"\\\n])*"', re.S)
DEFINITION = re.compile(r"^([A-Za-z_][^;{}#=\n]*?)\b(\w+)\([^;{}]*?\)\n\{\n(.*?)^\}", re.M | re.S)
CALL = re.compile(r"(?<![\w.>])\w+(?=\()|\w+_unlocks(?=\()")


class Function:
    def __init__(self, path, definition):
        self.path = path
        self.name = definition[2]
        self.is_static = "static" in definition[1].split()
        self.calls = CALL.findall(definition[3])
        self.takes_and_keeps = RELEASES not in self.calls and not TAKES.isdisjoint(self.calls)


def read(folder):
    """Returns the functions by name, with the file added for static ones."""
    found = {}
    for path in sorted(folder.rglob("*.c")):
        for definition in DEFINITION.finditer(COMMENT_OR_STRING.sub("", path.read_text())):
            function = Function(path, definition)
            found[function.name, path if function.is_static else None] = function
    return found


def breaches(functions):
    def callee(caller, name):
        return functions.get((name, caller.path)) or functions.get((name, None))

    def returns_holding(function):
        return function.takes_and_keeps or (RELEASES not in function.calls and any(
            other and other.takes_and_keeps
            for other in (callee(function, name) for name in function.calls)))

    being_asked = set()

    @functools.cache
    def needs_lock(function):
        being_asked.add(function)
        for name in function.calls:
            other = callee(function, name)
            if name in TAKES or name == ASKS or (other and returns_holding(other)):
                break
            if name in (ASSERTS, RELEASES) or name.endswith(SUFFIX) or (
                    other and other not in being_asked and needs_lock(other)):
                being_asked.discard(function)
                return True
        being_asked.discard(function)
        return False

    for function in functions.values():
        if function.name in TAKES or function.name == RELEASES:
            continue
        needs = needs_lock(function)
        releases = needs and any(
            name == RELEASES or name.endswith(SUFFIX) for name in function.calls)
        if needs and not function.is_static and ASSERTS not in function.calls:
            yield function, "needs the cache lock and does not assert it"
        if releases and not function.name.endswith(SUFFIX):
            yield function, f"may release the cache lock, so its name must end in {SUFFIX}"
        if not releases and function.name.endswith(SUFFIX):
            yield function, "does not release the cache lock, as its name says"


if __name__ == "__main__":
    all_functions = read(pathlib.Path(sys.argv[1]))
    found = [f"{it.path}: {it.name} {rule}" for it, rule in breaches(all_functions)]
    print("\n".join(found or [f"{len(all_functions)} functions keep the rules"]))
    sys.exit(1 if found or not all_functions else 0)
