"""run.json: what a result folder says of itself."""

import json
from pathlib import Path
from typing import Any

from navsim.errors import InputError
from navsim.files import read_text
from navsim.sources import BUNDLED, EXPERIMENTS

FORMAT = 1
MANIFEST = "run.json"


def read_manifest(path: Path) -> dict[str, Any]:
    """Read a run.json, of this format or an earlier one."""
    if not path.is_file():
        raise InputError(f"There is no {path}. Give a folder that navsim has written.")
    try:
        manifest: dict[str, Any] = json.loads(read_text(path))
        version = manifest["format"]
        whole = {"navsim", "experiment", "tables", "files", "inputs"} <= manifest.keys()
    except (ValueError, KeyError, TypeError, RecursionError):
        whole = False
    if not whole or not isinstance(version, int):
        raise InputError(f"{path} is damaged, or navsim did not write it. Use another folder.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this navsim reads up to {FORMAT}. Upgrade navsim."
        )
    return manifest


def input_folder(manifest: dict[str, Any], path: Path) -> Path:
    """The folder that the experiment's paths start from, for the run.json at `path`."""
    if manifest["input_folders"] is None:
        return EXPERIMENTS
    # Release 0.1.0 also gave an absolute path. The others serve a result folder that moved alone.
    here = path.resolve().parent
    places = [*manifest["input_folders"], ".", "..", Path.cwd()]
    folders: list[Path] = [(here / place).resolve() for place in places]
    names = [name for name in manifest["inputs"] if not name.startswith(BUNDLED)]
    found = (f for f in folders if all((f / name).exists() for name in names))
    return next(found, folders[0])
