"""Stages that follow one another through the same items."""

import threading
import time

import numba
import numpy as np
import pytest

from sklearn_avdp._kernels.relay import hand_on, items_done, items_free, run_stages
from sklearn_avdp._kernels.threads import open_threads


@numba.njit(nogil=True)
def append_digit(numbers, stage, progress):
    start = items_done(progress, stage)
    for item in range(start, min(items_free(progress, stage, start), start + 50)):
        numbers[item] = 10 * numbers[item] + stage + 1
        hand_on(progress, stage, item)


@pytest.mark.parametrize("n_jobs", [1, 2, 5])
@pytest.mark.parametrize("n_items", [0, 1, 1000])
def test_every_item_meets_the_stages_in_order(n_jobs, n_items):
    numbers = np.zeros(n_items, np.int64)

    def advance(stage, progress):
        time.sleep(1e-3 if stage % 2 == 0 else 0)  # so that the others would overtake
        append_digit(numbers, stage, progress)

    with open_threads(n_jobs) as threads:
        run_stages(threads, advance, 5, n_items)
    assert (numbers == 12345).all()


@pytest.mark.parametrize("on_main", [True, False])
def test_no_stage_waits_for_one_that_has_failed(on_main):
    numbers = np.zeros(10**6, np.int64)

    def advance(stage, progress):
        time.sleep(1e-3)
        if (threading.current_thread() is threading.main_thread()) == on_main:
            raise KeyboardInterrupt
        append_digit(numbers, stage, progress)

    with pytest.raises(KeyboardInterrupt), open_threads(3) as threads:
        run_stages(threads, advance, 5, len(numbers))
    assert not numbers[-1]
