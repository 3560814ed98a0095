"""Users' own functions and classes: loading them, calling them, and telling when they change."""

import contextlib
import copy
import dis
import hashlib
import importlib
import inspect
import io
import pickle
import sys
import sysconfig
import traceback
import types
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from navsim.errors import InputError, suggest

_NAVSIM = Path(__file__).parent
_LIBRARIES = {Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")}


class UserCodeError(InputError):
    """A user's own code raised an error. The message holds its traceback."""


@contextlib.contextmanager
def blaming(where: str) -> Iterator[None]:
    """For a call into a user's code, which `where` in the experiment names."""
    try:
        yield
    except (UserCodeError, MemoryError):
        raise
    except Exception as error:
        frames = error.__traceback__
        while frames and _is_installed(frames.tb_frame.f_code.co_filename):
            frames = frames.tb_next
        text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        raise UserCodeError(f"{where} raised an error:\n{text}") from error


def load_code(file: Path) -> dict[str, Any]:
    """Run a Python file, which may import those beside it, and return its names."""
    if not file.is_file():
        raise InputError(f"There is no file {str(file)!r}. Give the path of a Python file.")
    module = types.ModuleType(f"navsim_code_{file.stem}")
    module.__file__ = str(file.resolve())
    # Listed only while it runs, so that its functions travel to workers by value.
    sys.modules[module.__name__] = module
    sys.path.insert(0, folder := str(file.resolve().parent))
    before = set(sys.modules)
    try:
        with blaming(str(file)):
            exec(compile(file.read_bytes(), module.__file__, "exec"), vars(module))
    finally:
        sys.path.remove(folder)
        del sys.modules[module.__name__]
        # Another file may have a helper of the same name, and this one may be edited.
        for name in sys.modules.keys() - before:
            source = Path(getattr(sys.modules[name], "__file__", None) or "")
            if source.suffix == ".py" and source.is_relative_to(folder) and is_users(name):
                del sys.modules[name]
    return vars(module)


class UserFunction:
    """A user's function or class, with its parameters from the experiment."""

    def __init__(
        self,
        function: Callable[..., Any],
        given: tuple[str, ...],
        parameters: Mapping[str, Any],
        where: str,
    ) -> None:
        """`given` name the arguments that navsim passes. A call that cannot work is refused."""
        self._function, self._parameters, self.where = function, parameters, where
        try:
            signature = inspect.signature(function)
        except ValueError:  # some compiled functions do not say
            return
        try:
            signature.bind(*given, **parameters)
        except TypeError as error:
            known = list(signature.parameters)[len(given) :]
            mend = f"It is given {' and '.join(given)}, and then its other keys."
            for name in parameters.keys() - signature.parameters.keys():
                mend = f"It has no parameter {name!r}. {suggest(name, known)}"
            raise InputError(f"{where} cannot be called: {error}. {mend}") from None

    def __call__(self, *arguments: Any) -> Any:
        # Copies, so that what one call does to its data cannot reach another driver or point.
        own = {k: copy.deepcopy(v) if _is_data(v) else v for k, v in self._parameters.items()}
        with blaming(self.where):
            return self._function(*arguments, **own)


def _is_data(value: Any) -> bool:
    is_array = hasattr(value, "shape") and not callable(value)
    return is_array or isinstance(value, list | dict | set | tuple | deque)


def _is_installed(file: str) -> bool:
    path = Path(file)
    packages = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(packages) or any(map(path.is_relative_to, [_NAVSIM, *_LIBRARIES]))


def is_users(name: str | None) -> bool:
    """Whether the module of this name is a script, a notebook, or a file that is not installed."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and not _is_installed(file)


class Fingerprint(pickle.Pickler):
    """Of some objects, with all the user's own code and data that they refer to.

    Pickle names a function, where this takes its instructions, and whatever they look up.
    """

    def __init__(self, objects: object) -> None:
        super().__init__(stream := io.BytesIO())
        self.modules: set[str] = set()  # the user's own, among those met
        self._seen: dict[int, tuple[int, object]] = {}
        try:
            self.dump(objects)
            self.digest = hashlib.sha256(stream.getvalue()).hexdigest()
        except Exception:  # what cannot be told apart counts as changed
            self.digest = uuid.uuid4().hex

    def reducer_override(self, value: Any) -> Any:
        if value is tuple or (parts := self._parts(value)) is None:
            return NotImplemented
        if id(value) in self._seen:
            return tuple, ([self._seen[id(value)][0]],)
        self._seen[id(value)] = len(self._seen), value
        return tuple, (parts(),)

    def _parts(self, value: Any) -> Callable[[], list[Any]] | None:
        if isinstance(value, types.CodeType):
            constants = [_in_order(constant) for constant in value.co_consts]
            return lambda: [value.co_code, value.co_names, value.co_varnames, constants]
        if isinstance(value, staticmethod | classmethod | property):
            return lambda: [value.fget if isinstance(value, property) else value.__func__]
        if isinstance(value, cached_property):
            return lambda: [value.func]
        if not isinstance(value, types.FunctionType | types.ModuleType | type):
            wraps = callable(value) and hasattr(value, "__wrapped__")  # as functools.cache does
            return (lambda: [value.__wrapped__]) if wraps else None
        home = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        if not is_users(home):
            version = getattr(sys.modules.get(home.partition(".")[0]), "__version__", "")
            return lambda: [home, getattr(value, "__qualname__", ""), str(version)]
        self.modules.add(home)
        if isinstance(value, types.FunctionType):
            return lambda: _function_parts(value)
        return lambda: [getattr(value, "__bases__", ()), _members(value)]


def _in_order(value: Any) -> Any:
    """A set's order differs from one process to the next."""
    return sorted(map(repr, value)) if isinstance(value, set | frozenset) else value


def _function_parts(function: types.FunctionType) -> list[Any]:
    scope, codes = function.__globals__, list(_with_inner(function.__code__))
    names = {name for code in codes for name in code.co_names}
    used = {name: _in_order(scope[name]) for name in sorted(names & scope.keys())}
    enclosed = [_in_order(cell.cell_contents) for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__]
    imported = [module for code in codes for module in _imported_by(code)]
    return [function.__code__, defaults, vars(function), enclosed, used, imported]


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner(constant)


def _imported_by(code: types.CodeType) -> Iterator[types.ModuleType]:
    """The user's own modules that this code imports as it runs."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            spec = find_spec(step.argval.partition(".")[0])
            if spec and spec.has_location and not _is_installed(str(spec.origin)):
                yield importlib.import_module(step.argval)


def _members(holder: Any) -> dict[str, Any]:
    return {
        name: _in_order(value)
        for name, value in vars(holder).items()
        if isinstance(value, types.FunctionType)
        or not (name.startswith(("__", "_abc_")) or inspect.ismemberdescriptor(value))
    }
