"""Checks the includes of the sources under a folder, and prints each that breaks a rule.

1. A folder includes only itself and the folders of lower layers.
2. No modules include each other in a cycle. A module is the files that differ only in their suffix.
   With --folders-only after the folder, this is not checked.

The folder's file `layers` has a line for each layer, lowest first, with the names of its folders.
The folder itself is ".". A folder below one that is named belongs to that one. Includes are looked
up beside the file, in the folder, and in its parents. Those that lead outside it are left alone.
"""
import graphlib
import os
import pathlib
import re
import sys

SUFFIXES = {".c", ".h", ".cpp", ".hpp", ".def"}


def read_layers(root):
    lines = (line.split("#")[0].split() for line in (root / "layers").read_text().splitlines())
    return {name: level for level, names in enumerate(filter(None, lines)) for name in names}


def includes(root, path):
    for name in re.findall(r'^#include "(.*)"', path.read_text(), re.M):
        candidates = (base / name for base in (path.parent, root, *root.parents))
        found = next((pathlib.Path(os.path.normpath(it)) for it in candidates if it.is_file()), None)
        if found and found.is_relative_to(root):
            yield found.relative_to(root)


def folder_of(path):
    return path.parts[0] if len(path.parts) > 1 else "."


def breaches(root, folders_only):
    levels = read_layers(root)
    modules = graphlib.TopologicalSorter()
    sources = [it.relative_to(root) for it in sorted(root.rglob("*")) if it.suffix in SUFFIXES]
    folders = {folder_of(source) for source in sources}
    if folders != set(levels):
        yield f"the layers and the folders differ in: {' '.join(sorted(folders ^ set(levels)))}"
        return
    for source in sources:
        for header in includes(root, root / source):
            own, other = folder_of(source), folder_of(header)
            if own != other and levels[other] >= levels[own]:
                yield f"{source} includes {header}, which is not in a lower layer"
            if not folders_only and header.with_suffix("") != source.with_suffix(""):
                modules.add(str(source.with_suffix("")), str(header.with_suffix("")))
    try:
        modules.prepare()
    except graphlib.CycleError as error:
        yield f"these modules form a cycle: {' '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    found = list(breaches(pathlib.Path(sys.argv[1]).resolve(), sys.argv[2:] == ["--folders-only"]))
    print("\n".join(found or ["the includes keep the rules"]))
    sys.exit(1 if found else 0)
