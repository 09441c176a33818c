"""Every figure of speed and scale, each beside its peer or baseline from the same run."""

import subprocess
import sys

RUNS = ("indices", "beats --speed", "latency", "ward", "display", "startup", "endurance")

for run in RUNS:
    name, *options = run.split()
    print(f"\n== python -m benchmarks.{run}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *options], check=True)
