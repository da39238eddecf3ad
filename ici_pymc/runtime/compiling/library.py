"""Optimising a kernel, and making its machine code, once.

Numba does both for every function that a kernel calls, and again for each caller that it is copied
into, at every depth. Here the functions are only tidied and linked, and the rest is done to the
whole. That halves the time, and gives the same arithmetic.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

ENTRY = "_ZN7cpython"  # how the name begins of the function through which Python calls another


class _Tidied(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Breaks up tuples of arrays before inlining multiplies them."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = binding.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, self._codegen._pass_builder(opt=0))


class _Callee(_Tidied):
    """Code that is only ever linked into other code, unless it has an entry for Python."""

    @property
    def _has_entry(self) -> bool:
        return any(function.name.startswith(ENTRY) for function in self._final_module.functions)

    @property
    def codegen(self) -> Any:
        # With no machine code there is no place to note the function's Python environment.
        return self._codegen if self._has_entry else SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        if self._has_entry:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._has_entry:
            super()._finalize_final_module()
        self._finalized = True


class _Whole(_Tidied):
    """A kernel as Python calls it. Nothing links to it, so all but its entry can be private, which
    lets LLVM drop the arrays of a tuple that a function does not use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name.startswith(ENTRY)):
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class WholeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Whole(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        with _callees_only_linked(codegen):
            return super().compile_extra(function)


@contextmanager
def _callees_only_linked(codegen: Any) -> Iterator[None]:
    """Numba's own functions too. Its lock is held, so nobody else's code is compiled meanwhile."""
    usual, codegen._library_class = codegen._library_class, _Callee
    try:
        yield
    finally:
        codegen._library_class = usual
