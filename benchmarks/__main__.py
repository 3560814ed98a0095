"""Measure navsim beside its peers: python -m benchmarks [NAME ...]"""

import importlib
import platform
import sys
import warnings
from importlib import metadata
from importlib.util import find_spec

from benchmarks.measuring import SkipError
from navsim import NavsimWarning
from navsim.control.compiled import core_count

_PEERS = ("work", "navsim", "peer", "speed", "check")
_WHOLE = ("work", "time", "peak memory", "check")
_SCALING = ("what grows", "work", "usual size", "ten times", "time", "memory")
_STOPS = ("signal", "trials", "while sending", "median time to the end", "longest", "check")
_GAPS = ("difference", "by car", "with a moving queue", "flow")
_AGREEMENT = ("peer", "cars", "load", "peer's time", "navsim's", *_GAPS)
# Those that measure memory come first: a child's peak starts from its parent's.
BENCHMARKS = {
    "start_up": ("commands", _WHOLE),
    "large": ("commands", _WHOLE),
    "fleets": ("commands", _WHOLE),
    "bundled": ("commands", _WHOLE),
    "chicago": ("city", _WHOLE),
    "fit": ("fitting", _WHOLE),
    "report": ("report", ("page", "size", "opening", "drawing the whole map")),
    "scaling": ("scaling", _SCALING),
    "select": ("solving", _PEERS),
    "arrival": ("arrival", _PEERS),
    "likelihood": ("fitting", _PEERS),
    "sampling": ("solving", _PEERS),
    "blend": ("solving", _PEERS),
    "fleet": ("traffic", _PEERS),
    "clock": ("traffic", _PEERS),
    "jam": ("city", _PEERS),
    "growth": ("city", ("what grows", "usual size", "ten times", "time")),
    "workers": ("commands", _PEERS),
    "stopping": ("stopping", _STOPS),
    "agreement": ("agreement", _AGREEMENT),
    "causes": ("agreement", _AGREEMENT),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(BENCHMARKS)}.")
    packages = ("numba", "numpy", "scipy", "simpy", "quantecon", "uxsim")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages if find_spec(name))
    print(f"{core_count()} cores, Python {platform.python_version()}, {versions}")
    warnings.simplefilter("ignore", NavsimWarning)  # each row has a check of its own
    shown = None
    for name, (module, header) in BENCHMARKS.items():
        if names and name not in names:
            continue
        if header != shown:
            print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
            shown = header
        try:
            for row in getattr(importlib.import_module(f"benchmarks.{module}"), name)():
                print(f"| {' | '.join(row)} |", flush=True)
        except SkipError as reason:
            print(f"The rest of {name} is skipped: {reason}.", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
