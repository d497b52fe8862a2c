"""Threads that stay in one kernel for many rounds of tasks, where the pool would be too slow.

A round has a task for each seat, and begins when the round before has ended. A thread takes the
task of its own seat if it can, and otherwise any that is free. So nobody waits for a thread that
has not started, and the answer does not depend on who did what.
"""

import time
from collections.abc import Callable

import numpy as np

from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import add_atomically, inline, load_atomically, swap_if_equal
from epicavity.runtime.threads import checkpoint, thread_map

#: Each entry of a board has a line of cache to itself. After these come the seats' next rounds.
_LINE = 8
_DONE, _WANTED, _SEATS = 0, _LINE, 2 * _LINE
_PATIENCE = 1_000_000  # looks at the board, about a millisecond
_NAP = 1e-4


def in_rounds(work: Callable[[Indices, int], object], rounds: int, seats: int) -> None:
    """Call `work(board, seat)`, a kernel that loops over `next_task`, until every task is done."""
    board = np.zeros(_SEATS + _LINE * seats, np.int64)
    board[_WANTED] = rounds * seats

    def attend(seat: int) -> None:
        work(board, seat)
        while board[_DONE] < board[_WANTED]:
            # The thread that holds a task may be waiting for this very core.
            time.sleep(_NAP)
            checkpoint()
            work(board, seat)

    thread_map(attend, range(seats))


@inline
def next_task(board: Indices, own_seat: int) -> tuple[int, int]:
    """A round and a seat. The round is -1 if all are done, or if this thread should step aside."""
    seats, tried = (len(board) - _SEATS) // _LINE, -1
    for _ in range(_PATIENCE):
        done = load_atomically(board, _DONE)
        if done == board[_WANTED]:
            break
        if done >= (tried + 1) * seats:
            tried = done // seats
            for offset in range(seats):
                seat = (own_seat + offset) % seats
                if swap_if_equal(board, _SEATS + _LINE * seat, tried, tried + 1):
                    return tried, seat
    return -1, 0


@inline
def finish_task(board: Indices) -> None:
    add_atomically(board, _DONE, 1)
