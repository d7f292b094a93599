"""A shorter way through Numba's compiler, for our own functions only.

- Numba optimises and emits every function, and then links it into each caller and optimises it again. A *part* of a
  kernel is never called from Python, so here it stays as LLVM code until a kernel takes it in. The kernel makes its
  parts private, which lets LLVM drop the fields of their arguments that they never read.
- Numba looks through every overload of an operator each time it meets one. Here the answers are remembered.
- Passes for closures and array expressions, which kernels do not use, are left out, and `indexing` writes less code.

This rests on Numba's internals, so `jit` imports it only for the releases of Numba that it has been tested with.
"""

import copy
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, compiler_machinery, typed_passes, types

from .indexing import Lower

_IDLE_PASSES = {"InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites", "WithLifting"}
_TIDYING_PASSES = (
    "add_sroa_pass",
    "add_simplify_cfg_pass",
    "add_instruction_combine_pass",
    "add_dead_arg_elimination_pass",
)
# Unrolling takes a quarter of the time that these large kernels need to compile, and does not make them faster.
_NOT_UNROLLED = "search_rows", "search_pools", "upgrade_coupled"
_PART_PREFIX = "_ZN6fastba"  # how the names of our functions start once they are mangled
_PRIVATE_SUFFIX = ".private"


@cache
def _remembering(typing_context: Any) -> Any:
    """A view of Numba's typing context in which each operator is resolved once for each set of argument types."""

    class Operator(types.Function):
        @cache  # noqa: B019
        def _resolved(self, arguments: Any) -> Any:
            return super().get_call_type(typing_context, arguments, {})

        def get_call_type(self, _context: Any, arguments: Any, _keywords: Any) -> Any:
            return self._resolved(tuple(arguments))

    class View(type(typing_context)):  # type: ignore[misc]
        def resolve_value_type(self, value: Any) -> Any:
            found = typing_context.resolve_value_type(value)
            is_operator = type(found) is types.Function and getattr(value, "__module__", None) == "_operator"
            return Operator(found.templates) if is_operator else found

        def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
            if function is operator.getitem:  # the one operator that type inference does not look up as a value
                return indexed(tuple(arguments))
            return super().resolve_function_type(function, arguments, keywords)

    @cache
    def indexed(arguments: Any) -> Any:
        return typing_context.resolve_function_type(operator.getitem, arguments, {})

    view = object.__new__(View)
    view.__dict__ = typing_context.__dict__
    return view


def with_lowering(lowering: type, shortened: bool = False) -> type:
    """Numba's pipeline with another pass in place of the one that writes LLVM code."""

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            state, manager = self.state, compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            manager.passes = [
                (lowering if step is typed_passes.NativeLowering else step, text)
                for step, text in manager.passes
                if not (shortened and step.__name__ in _IDLE_PASSES)
            ]
            if shortened:
                state.targetctx = copy.copy(state.targetctx)
                state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
            manager.finalize()
            return [manager]

    return Pipeline


def shortened_pipelines() -> tuple[type, type]:
    """The pipelines of a part and of a kernel."""
    register: Callable[[type], type] = compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)

    class Library(codegen.JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            """Functions are optimised only together, once a kernel is whole."""
            module.data_layout = self._final_module.data_layout

    class PartLibrary(Library):
        def finalize(self) -> None:
            self._finalized = True

        def _get_module_for_linking(self) -> Any:
            """This part with all that it calls, each linked in once."""
            whole, callees = self._final_module.clone(), list(dict.fromkeys(self._linking_libraries))
            for callee in callees:  # the list grows on the way
                is_part = isinstance(callee, PartLibrary)
                whole.link_in(callee._final_module if is_part else callee._get_module_for_linking(), preserve=True)
                further = dict.fromkeys(callee._linking_libraries if is_part else ())
                callees += [library for library in further if library not in callees]
            for function in whole.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            return whole

    class KernelLibrary(Library):
        def _tidy(self) -> None:
            """Drop the packing and unpacking of arguments, which is most of the code, before inlining copies it."""
            if hasattr(self._codegen, "_pass_builder"):
                manager = llvm.create_new_module_pass_manager()
                for step in _TIDYING_PASSES:
                    getattr(manager, step, lambda: None)()
                manager.run(self._final_module, self._codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                if function.linkage.name == "linkonce_odr" and function.name.startswith(_PART_PREFIX):
                    # LLVM will change its arguments. Under its own name, the JIT would let this copy stand in for the
                    # unchanged one in code that is loaded later.
                    function.linkage, function.name = "internal", function.name + _PRIVATE_SUFFIX
            self._tidy()
            # One round is enough for parts that count no references, and hot loops bring their own vectors.
            made = self._codegen._module_pass_manager(loop_vectorize=False, slp_vectorize=False)
            manager, *builder = made if isinstance(made, tuple) else (made,)  # the legacy pass manager has no builder
            if builder and self.name.startswith(_NOT_UNROLLED):
                tuning = llvm.create_pipeline_tuning_options(2)
                tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
                builder = [llvm.create_pass_builder(self._codegen._tm, tuning)]
                manager = builder[0].getModulePassManager()
            manager.run(self._final_module, *builder)

    class PartLowering(typed_passes.NativeLowering):
        _name = "fastba_part_lowering"
        lowering_class = Lower

        def run_pass(self, state: Any) -> bool:
            state.library = PartLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.flags.no_compile = True
            super().run_pass(state)
            state.flags.no_compile = False
            # Callers find the part under this key, which must be a built-in method, and is never called.
            state["cr"] = lowered = state["cr"]._replace(cfunc=object().__sizeof__)
            state.targetctx.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
            return True

    class KernelLowering(typed_passes.NativeLowering):
        _name = "fastba_kernel_lowering"
        lowering_class = Lower

        def run_pass(self, state: Any) -> bool:
            state.library = KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return bool(super().run_pass(state))

    return with_lowering(register(PartLowering), True), with_lowering(register(KernelLowering), True)
