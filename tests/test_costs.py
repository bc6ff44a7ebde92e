"""The cost clock, and parallel maps that run at the same time. Only lower bounds are checked."""

import hashlib
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyvot.core.cost import cost_clock
from pyvot.core.parallel import parallel_map

SPIN = "import time\nwhile time.process_time() < 0.1: pass"


def spin():
    began = time.thread_time()
    while time.thread_time() - began < 0.05:
        hashlib.sha256(bytes(2**16))


def in_two_threads():
    with ThreadPoolExecutor(2) as pool:
        pool.submit(spin), pool.submit(spin)


def in_a_child():
    subprocess.run([sys.executable, "-c", SPIN], check=True)


def as_on_a_gpu():
    time.sleep(0.1)


@pytest.mark.parametrize("work", [in_two_threads, in_a_child, as_on_a_gpu])
def test_work_outside_this_thread_is_counted(work):
    began = cost_clock()
    work()
    assert cost_clock() - began > 0.09


def test_maps_in_two_threads_keep_their_own_functions():
    together = threading.Barrier(2)

    def multiples(factor):
        def times(number):
            if not number:  # The first is done before the workers are forked.
                together.wait(30)
            return factor * number

        return parallel_map(times, range(5), 2)

    with ThreadPoolExecutor(2) as pool:
        for _ in range(5):
            assert list(pool.map(multiples, (2, 3))) == [[0, 2, 4, 6, 8], [0, 3, 6, 9, 12]]
