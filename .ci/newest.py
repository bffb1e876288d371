"""Prints the path of the newest released CPython on the PATH, or under pyenv or uv."""

import os
import re
import subprocess
import sys
from pathlib import Path

ASK = "import ensurepip, sys; print(sys.implementation.name, *sys.version_info)"


def version(python):
    """Give () for one that cannot make a virtual environment, or is no final release."""
    words = subprocess.run([python, "-c", ASK], capture_output=True, text=True).stdout.split()
    return tuple(map(int, words[1:4])) if {"cpython", "final"} <= set(words) else ()


folders = [
    *map(Path, os.get_exec_path()),
    *Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/*/bin"),
    *Path.home().glob(".local/share/uv/python/*/bin"),
]
found = [path for folder in folders for path in folder.glob("python3.*")]
pythons = [sys.executable, *(path for path in found if re.fullmatch(r"python3\.\d+", path.name))]
newest = max(pythons, key=version)
major, minor, _ = version(newest)
remark = ", so no newer one is tested" if (major, minor) == sys.version_info[:2] else ""
print(f"The newest Python here is {major}.{minor}{remark}.", file=sys.stderr)
print(newest)
