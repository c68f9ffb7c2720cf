import platform
import subprocess
import sys

import pytest

COUNT_FAULTS = """
import resource
from hazardry.core import run_study

for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    run_study(family="weibull", params=[{"shape": 1.5, "scale": 2}], sizes=[50], replications=200_000, seed=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have other habits")
def test_a_fresh_process_reuses_its_memory_from_batch_to_batch():
    faults = int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS]))
    assert faults < 20_000  # about 110,000 if each batch's arrays are mapped afresh
