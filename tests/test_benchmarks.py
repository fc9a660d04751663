import sys

import numpy as np
import pytest

from benchmarks.speed import measured


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks measure memory on Linux")
def test_a_runs_peak_memory_leaves_out_the_benchmarks_own():
    held = np.ones(2**26)
    assert 0 < measured("--help")[1] < held.nbytes / 2**30 / 2
