"""The parts of an array as compiled code holds it, for the modules that write LLVM code of their own."""

from typing import Any, NamedTuple


class ArrayFields(NamedTuple):
    data: Any
    shape: Any
    strides: Any = None  # only of an array that is not in C order


def array_fields(context: Any, builder: Any, kind: Any, array: Any) -> ArrayFields:
    names = ArrayFields._fields[: 2 if kind.layout == "C" else 3]
    place = context.data_model_manager[kind].get_field_position
    return ArrayFields(*(builder.extract_value(array, place(name)) for name in names))
