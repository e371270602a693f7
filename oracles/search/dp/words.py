"""What a processor can do to a 64-bit word in one step, and Numba has no name for."""

from typing import Any

from numba import void
from numba.extending import intrinsic


@intrinsic
def count_ones(typing_context: Any, word: Any = None) -> Any:
    """How many bits are set."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def take_next(typing_context: Any, counter: Any = None) -> Any:
    """The number in an array of one, which then rises by 1. No two threads get the same number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counter)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, context.get_constant(counter.dtype, 1), "seq_cst")

    return counter.dtype(counter), generate


@intrinsic
def publish(typing_context: Any = None) -> Any:
    """Let other threads see all earlier writes before any later one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("release")
        return context.get_dummy_value()

    return void(), generate
