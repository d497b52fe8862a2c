"""A binary heap of whole numbers in an array, for functions that cannot allocate."""

from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import inline


@inline
def push(heap: Indices, size: int, value: int) -> int:
    """Gives the new size. The least value is always at place 0."""
    place = size
    while place > 0 and heap[(place - 1) >> 1] > value:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = value
    return size + 1


@inline
def pop(heap: Indices, size: int) -> int:
    """Remove the least value, and give the new size."""
    size, place = size - 1, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= heap[size]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[size]
    return size
