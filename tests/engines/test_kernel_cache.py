import os
import subprocess
import sys

PROBE = """
from kermack.engines.memory import aligned_rows
print(aligned_rows(2, 8).sum(), sum(aligned_rows.stats.cache_hits.values()))
"""


def test_a_kernel_is_kept_and_a_damaged_one_is_compiled_again(tmp_path):
    def run():
        return subprocess.check_output(
            [sys.executable, "-c", PROBE], env=os.environ | {"KERMACK_CACHE": str(tmp_path)}, text=True
        ).split()

    assert [run(), run()] == [["0.0", "0"], ["0.0", "1"]]
    (kept,) = tmp_path.rglob("*.bin")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert [run(), run()] == [["0.0", "0"], ["0.0", "1"]]
