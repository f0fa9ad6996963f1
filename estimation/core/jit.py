"""The decorator that turns an inner loop into a compiled kernel."""

import hashlib
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from cellbench.estimation.core.machine_code import MachineCode

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk and release the GIL while it runs.

    Fast-math stays off: NaN marks a missing reading, and replay must repeat a run bit for bit.
    """
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given.

    With arrays in nested tuples, that counting is a quarter of the time.
    """
    return _compile(function, _nrt=False)


def _compile(function: Function, **more: bool) -> Function:
    # Kernels are never passed as C callbacks, and that wrapper costs compile time. A call that
    # is not inlined counts references to each of its arrays, which is half of an EKF's time.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}
    compiled = numba.njit(**options, **more)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT hands the function back
        compiled._cache = _CacheAwareOfCallees(function)
    return cast(Function, compiled)


class _CacheAwareOfCallees(FunctionCache):  # type: ignore[misc]
    """Numba watches only a kernel's own file, and so keeps stale copies of what it calls."""

    _impl_class = MachineCode

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file: _SelfCheckingFile = _SelfCheckingFile(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first load the whole compiler."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[object, ...]:
        parts = "\n".join([*_compiled_in(self._py_func, set()), *_field_orders(signature)])
        digest = hashlib.sha256(parts.encode()).digest()
        return (*super()._index_key(signature, codegen), digest, MachineCode.FORMAT)


class _SelfCheckingFile:
    """Keeps each entry's key beside its code.

    Numba writes the index and the code apart, with no lock. Processes that compile at once,
    as a lab's channels do, can leave the index pointing at another entry's code.
    """

    def __init__(self, file: Any) -> None:
        self._file = file

    def save(self, key: object, code: object) -> None:
        self._file.save(key, (key, code))

    def load(self, key: object) -> object:
        try:
            entry = self._file.load(key)
        except (AttributeError, ImportError):  # The index names a class of an earlier version.
            self._file.flush()
            return None
        return entry[1] if entry and entry[0] == key else None


def _field_orders(types: Any) -> Iterator[str]:
    """Numba knows a named tuple by its class, even after its fields have changed places."""
    for each in types:
        if isinstance(each, numba.types.BaseTuple):
            yield repr(getattr(each, "fields", ()))
            yield from _field_orders(each)


def _compiled_in(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The code and the constants that end up in a kernel, its callees' included."""
    seen.add(function)
    code = function.__code__
    yield code.co_code.hex()
    yield repr(code.co_names)
    yield from (repr(value) for value in code.co_consts if isinstance(value, int | float | tuple))
    named = [function.__globals__.get(name) for name in code.co_names]
    modules = [m for m in named if isinstance(m, ModuleType) and m.__name__.startswith("cellbench")]
    for value in named + [vars(module).get(name) for module in modules for name in code.co_names]:
        callee = getattr(value, "py_func", None)
        if callee is not None and callee not in seen:
            yield from _compiled_in(callee, seen)
        elif isinstance(value, int | float | tuple):
            yield repr(value)
