import threading

import numba
import numpy as np
import pytest

from epicavity.runtime.rounds import finish_task, in_rounds, next_task

ROUNDS, SEATS = 3000, 4


@numba.njit(nogil=True)
def add_up_the_round_before(board, own_seat, table):
    while True:
        number, seat = next_task(board, own_seat)
        if number < 0:
            return
        for other in range(SEATS):
            table[number + 1, seat] += table[number, other] * (seat + other) % 1009
        finish_task(board)


def in_order():
    table, seats = np.ones((ROUNDS + 1, SEATS), int), np.arange(SEATS)
    for number in range(ROUNDS):
        table[number + 1] += (table[number] * (seats[:, None] + seats) % 1009).sum(axis=1)
    return table


@pytest.mark.parametrize("count", [1, 2, 4])
def test_threads_do_each_task_once_and_after_the_round_before(threads, count):
    threads(count)
    table = np.ones((ROUNDS + 1, SEATS), int)
    in_rounds(lambda board, seat: add_up_the_round_before(board, seat, table), ROUNDS, SEATS)
    assert (table == in_order()).all()


def test_nobody_waits_for_a_thread_that_is_held_up(threads):
    table, finished = np.ones((ROUNDS + 1, SEATS), int), threading.Event()

    def work(board, seat):
        assert seat == 0 or finished.wait(120)
        add_up_the_round_before(board, seat, table)
        finished.set()

    threads(SEATS)
    in_rounds(work, ROUNDS, SEATS)
    assert (table == in_order()).all()
