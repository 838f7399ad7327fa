import platform
import subprocess
import sys

import pytest

FAULTS = """
import resource
import numpy as np
from simbench.engine.heap import room_kept

def faults():
    for _ in range(3):
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        arrays = [np.ones(25_000) for _ in range(40)]
        del arrays
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

before = faults()
with room_kept(40_000):
    within = faults()
print(before, within, faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have other habits")
def test_pages_are_reused_within_the_room_and_given_back_after_it():
    printed = subprocess.check_output([sys.executable, "-c", FAULTS], text=True)
    before, within, after = map(int, printed.split())
    assert within < min(before, after) / 10
