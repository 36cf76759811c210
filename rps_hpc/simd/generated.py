"""Compiling, caching and calling the kernels that `codegen` writes.

They are small, and numba's kernels call them by address. So a new model compiles only these, which
takes a fraction of a second.
"""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rps_hpc.simd.cache import cache_path, cached, keep, target
from rps_hpc.simd.codegen import U64, Function
from rps_hpc.simd.jit import vector_bits

#: It takes the vector width in bits and a structure, and returns the Function that it wrote.
Writer = Callable[[int, Any], Function]


def generate(writer: Writer, structure: Hashable) -> int:
    """Return the address of the kernel for this `structure`, whose `repr` must say all of it."""
    return _loaded(writer, structure, vector_bits()).get_function_address("kernel")


# The code lives as long as its engine, and so the engine is kept.
@cache
def _loaded(writer: Writer, structure: Hashable, bits: int) -> Any:
    about = writer.__module__, writer.__name__, structure, bits
    path = cache_path("generated", writer.__name__.removeprefix("write_"), about)
    if (code := cached(path)) is None:
        source = str(writer(bits, structure).module)
        code = machine_code(source, _machine())
        keep(path.with_suffix(".ll"), source.encode(), checksum=False)
        keep(path, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _machine() -> Any:
    triple, cpu, features = target()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, 3, jit=True)


def machine_code(source: str, machine: Any) -> bytes:
    """Compile LLVM's language for one of its target machines."""
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The kernels are vector code already.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


class Addresses:
    """Gives the addresses of arrays for a kernel's tables, and keeps those arrays alive."""

    def __init__(self) -> None:
        self._kept: list[NDArray[Any]] = []

    def __call__(self, array: NDArray[Any]) -> int:
        self._kept.append(array)
        return array.ctypes.data


@intrinsic
def invoke(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a generated kernel with a tuple of integers and arrays. An array gives its address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = []
        for at, kind in enumerate(arguments):
            value = builder.extract_value(args[1], at)
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                words.append(builder.ptrtoint(data, U64))
            else:
                words.append(context.cast(builder, value, kind, types.int64))
        shape = ir.FunctionType(U64, [U64] * len(words))
        return builder.call(builder.inttoptr(args[0], shape.as_pointer()), words)

    return types.int64(types.int64, arguments), emit
