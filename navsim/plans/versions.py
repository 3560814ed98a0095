"""The software behind a number."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import navsim

_PACKAGES = ("numpy", "scipy", "numba", "networkx", "simpy", "pandas")


@cache
def versions() -> dict[str, str]:
    """Of navsim, and of each library that could change a number."""
    return {"navsim": navsim.__version__} | {name: metadata.version(name) for name in _PACKAGES}


@cache
def code_hash() -> str:
    """Tells apart two commits of navsim that have the same version."""
    package = Path(navsim.__file__).parent
    files = {p.relative_to(package).as_posix(): p for p in package.rglob("[a-z_]*.py")}
    code = "".join(files[name].read_text("utf-8") for name in sorted(files))
    return hashlib.sha256(code.encode()).hexdigest()[:12]
