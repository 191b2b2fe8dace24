"""numba's compiler, without the work that kernels do not need.

numba optimises each function three times and makes machine code of it, then does so again in
every caller. Here a piece is only translated, and a kernel is optimised once, with all its pieces.
"""

from types import SimpleNamespace
from typing import Any, ClassVar

from llvmlite.binding import Linkage
from numba.core import typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass

from cloudsift.spatial.simd.extremes import PlainExtremes
from cloudsift.spatial.simd.lowering import LeanLower, with_whole_tuples

WRAPPER = "_ZN7cpython"  # how the function starts that unpacks a kernel's arguments from Python


class _RememberingTypes:
    """numba tries every overload of `+` or `[]` again at each use, in each round of inference."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, named: Any) -> Any:
        if named or not isinstance(function, types.Function):
            return self._context.resolve_function_type(function, args, named)
        if self._known.get(key := (function, *args)) is None:
            self._known[key] = self._context.resolve_function_type(function, args, named)
        return self._known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    _name = "cloudsift_inference"

    def run_pass(self, state: Any) -> Any:
        context = state.typingctx
        state.typingctx = _RememberingTypes(context)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "cloudsift_lowering"
    lowering_class = LeanLower


_REPLACED = {typed_passes.NopythonTypeInference: _Inference, typed_passes.NativeLowering: _Lowering}
# Kernels have no closures, comprehensions, `with` blocks or arithmetic on whole arrays.
_UNNEEDED = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(WRAPPER):  # it is long, and runs once for each task
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:  # a piece, which nothing else will call
                function.linkage = Linkage.internal
        passes = self._codegen._module_pass_manager()
        if isinstance(passes, tuple):  # LLVM's new pass manager comes with its builder
            passes[0].run(self._final_module, passes[1])
        else:
            passes.run(self._final_module)


class _PieceLibrary(_KernelLibrary):
    """It is linked into kernels, and never becomes machine code itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)


class KernelCompiler(Compiler):
    library_class = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(PlainExtremes, untyped_passes.IRProcessing)
        pipeline.passes = [
            (_REPLACED.get(step, step), name)
            for step, name in pipeline.passes
            if step not in _UNNEEDED
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        self.state.targetctx = with_whole_tuples(self.state.targetctx)
        return super().compile_extra(function)


class PieceCompiler(KernelCompiler):
    library_class = _PieceLibrary
