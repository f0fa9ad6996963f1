"""What the cache keeps of a kernel, so that a process that only calls it loads no compiler.

Numba would import all of its implementations, and SciPy with them, and would hold each kernel's
LLVM module in case a new kernel calls it. That is a third of an engine's memory.
"""

import zlib
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba.core.caching import CompileResultCacheImpl
from numba.core.runtime import rtsys


class _Code(NamedTuple):
    name: str
    machine_code: bytes
    packed_bitcode: bytes
    defines: list[str]
    needs: list[str]


class MachineCode(CompileResultCacheImpl):  # type: ignore[misc]
    FORMAT = 1
    """Part of each entry's key. Raise it when `reduce` changes."""

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        library, *description, _annotated_source, set_up, environments = super().reduce(compiled)
        name, _, (machine_code, bitcode) = library
        module = llvm.parse_bitcode(bitcode)
        symbols = [*module.functions, *module.global_variables]
        defines = [each.name for each in symbols if not each.is_declaration]
        needs = [each.name for each in symbols if each.is_declaration]
        needs = [each for each in needs if not each.startswith("llvm.")]
        code = _Code(name, machine_code, zlib.compress(bitcode), defines, needs)
        # Loading an environment imports its module, and Numba's own need none that is empty.
        kept = [each for each in environments if each.consts or not _is_numbas(each)]
        return code, *description, "", set_up, kept

    def rebuild(self, context: Any, payload: tuple[Any, ...]) -> Any:
        (name, machine_code, packed_bitcode, defines, needs), *rest = payload
        rtsys.initialize(context)
        if not all(map(llvm.address_of_symbol, needs)):
            context.refresh()
        # Numba reads only the names from the module, until another kernel is linked to it.
        outline = llvm.parse_assembly("".join(f'@"{each}" = global i8 0\n' for each in defines))
        library = name, "object", (machine_code, outline.as_bitcode())
        compiled = super().rebuild(context, (library, *rest))
        compiled.library._get_module_for_linking = cache(
            lambda: llvm.parse_bitcode(zlib.decompress(packed_bitcode))
        )
        return compiled


def _is_numbas(environment: Any) -> bool:
    return bool(environment.globals["__name__"].startswith("numba."))
