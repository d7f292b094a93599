"""Reads and writes an array's entries with a fraction of the LLVM code that Numba writes for them.

Numba copies an array's description to the stack for every access. LLVM removes all of that again, but writing and
removing it is a large share of a kernel's compilation.
"""

from typing import Any

from numba.core import lowering, types

from .array_fields import array_fields


class Lower(lowering.Lower):
    """Numba's writer of LLVM code, with that shortcut."""

    def _entry(self, array: Any, index: Any) -> Any:
        """A pointer to one entry of a C-ordered array; None for any other access."""
        context, builder, kind, given = self.context, self.builder, self.typeof(array.name), self.typeof(index.name)
        kinds = list(given) if isinstance(given, types.BaseTuple) else [given]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned and kind.ndim == len(kinds)
        if context.enable_boundscheck or not is_plain or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        data, shape, _ = array_fields(context, builder, kind, self.loadvar(array.name))
        indices = self.loadvar(index.name)
        offset = None
        for axis, each in enumerate(kinds):
            place = builder.extract_value(indices, axis) if isinstance(given, types.BaseTuple) else indices
            place = context.cast(builder, place, each, types.intp if each.signed else types.uintp)
            size = builder.extract_value(shape, axis)
            if each.signed:  # a negative index counts from the end
                place = builder.select(builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place)
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        return offset and builder.gep(data, [offset])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (entry := self._entry(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, kind, entry), kind, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (entry := self._entry(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind, given = self.typeof(target_var.name).dtype, self.typeof(value_var.name)
        value = self.context.cast(self.builder, self.loadvar(value_var.name), given, kind)
        return self.context.pack_value(self.builder, kind, value, entry)

    def delvar(self, name: str) -> None:
        """Where no references are counted, a variable's end needs no code."""
        if self.context.enable_nrt:
            super().delvar(name)
