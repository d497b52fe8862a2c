"""Long work in short calls, between which Ctrl-C gets its turn."""

from collections.abc import Iterator

from epicavity.runtime.threads import checkpoint

#: The work of one call of a kernel, in about nanoseconds.
CALL = 1e8


def in_pieces(count: int, cost: float) -> Iterator[tuple[int, int]]:
    """Ranges that cover `count` items, each of which takes about `cost` nanoseconds."""
    size = max(int(CALL / max(cost, 1)), 1)
    for first in range(0, count, size):
        checkpoint()
        yield first, min(first + size, count)
