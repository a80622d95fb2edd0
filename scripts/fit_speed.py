"""Time `reservoir-gym fit` on logs of several sizes, each in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow
from pyarrow import csv

_ARMS = 50_000
_CASES = [(10**5, 0), (10**6, 0), (10**7, 0), (3 * 10**7, 0), (10**5, 300)]  # rows, unused columns
_ROWS_AT_ONCE = 10**5


def write_log(path: Path, rows: int, unused: int) -> None:
    """Write a log of pulls of arms whose means are from a Beta."""
    rng = np.random.default_rng(0)
    means = rng.beta(8, 4, _ARMS)
    with path.open("wb") as file:
        for first in range(0, rows, _ROWS_AT_ONCE):
            arms = rng.integers(_ARMS, size=_ROWS_AT_ONCE)
            rewards = (rng.random(_ROWS_AT_ONCE) < means[arms]).astype(int)
            columns = {"worker": np.char.add("w", arms.astype(str)), "correct": rewards}
            columns |= {f"c{k}": np.full(_ROWS_AT_ONCE, 0.25) for k in range(unused)}
            options = csv.WriteOptions(include_header=first == 0, quoting_style="none")
            csv.write_csv(pyarrow.table(columns), file, options)


def seconds_and_megabytes(path: Path) -> tuple[float, float]:
    """Run the command, and return its time and its peak memory."""
    command = [str(Path(sys.executable).with_name("reservoir-gym")), "fit", str(path)]
    start = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=path.parent, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    """Print a line for each log."""
    print("rows | columns | file, MB | seconds | peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows, unused in _CASES:
            write_log(path, rows, unused)
            seconds, megabytes = seconds_and_megabytes(path)
            size = path.stat().st_size / 1e6
            print(
                f"{rows:,} | {2 + unused} | {size:.0f} | {seconds:.1f} | {megabytes:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
