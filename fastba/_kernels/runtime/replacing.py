"""Helpers that have another body for some class of argument, chosen when their caller is compiled.

That lets one engine serve two kinds of problem, while each kind compiles and runs only its own code.
"""

from collections.abc import Callable, Iterable
from typing import Any, cast

from numba import types
from numba.extending import models, register_model

from .jit import F, helper


class _Replaceable:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.usual, self.others = helper(function), dict[type, Any]()
        self._numba_type_ = _ReplaceableType(self, f"{function.__module__}.{function.__name__}")

    def body_for(self, classes: Iterable[Any]) -> Any:
        return next((self.others[each] for each in classes if each in self.others), self.usual)

    def __call__(self, *arguments: Any) -> Any:
        """Only with the JIT off is it called from Python."""
        return self.body_for(map(type, arguments))(*arguments)


class _ReplaceableType(types.Callable, types.Dummy):
    def __init__(self, owner: _Replaceable, name: str) -> None:
        super().__init__(name)
        self._owner = owner

    def _body(self, kinds: Any) -> Any:
        return types.Dispatcher(self._owner.body_for(getattr(kind, "instance_class", None) for kind in kinds))

    def get_call_type(self, context: Any, kinds: Any, keywords: Any) -> Any:
        return self._body(kinds).get_call_type(context, kinds, keywords)

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return self._body(signature.args).get_impl_key(signature)


register_model(_ReplaceableType)(models.OpaqueModel)


def replaceable(function: F) -> F:
    """A helper to which `replaces` may add a body."""
    return cast(F, _Replaceable(function))


def replaces(usual: Callable[..., Any], named_tuple: type) -> Callable[[Callable[..., Any]], None]:
    """The body that a replaceable helper has when one of its arguments is of this class."""

    def register(function: Callable[..., Any]) -> None:
        cast(_Replaceable, usual).others[named_tuple] = helper(function)

    return register
