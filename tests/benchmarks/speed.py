"""CPU time per link on one core, beside the plain NumPy baseline.

    python tests/benchmarks/speed.py [PATH/TO/plain_sed.py]

The machine's speed drifts, so baseline and linksim take turns and medians are reported.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import linksim

ROOT = Path(__file__).resolve().parents[2]
SNRS = [-30, -20, -10, 0, 10, 20]
ROUNDS = 5
ACE = {"use": "ace", "branching": 6, "stages": 3}
CASES = {
    "SED, m = 6": (2560, {"use": "sed", "iterations": 6}),
    "MTQR, I = 6": (1280, {"use": "mtqr", "iterations": 6}),
    "ACE, K = 6, S = 3, published": (320, ACE | {"sounding": "published", "link.analog": "ideal"}),
    "ACE, K = 6, S = 3, hybrid": (100, ACE),
    "focus, 144 uses": (100, {"use": "focus", "budget": 144}),
    "unbatched starter protocol, 144 uses": (40, {"use": "mine.py:MyProtocol", "iterations": 6}),
}


def baseline_seconds(script):
    output = subprocess.run([sys.executable, script, "150"], capture_output=True, check=True)
    return float(output.stdout.split()[-1])


def linksim_seconds(folder, trials, protocol):
    """All of a run but its figures: slots, checks, metrics, Parquet parts and the summary."""
    scenario = {
        "snr_db": SNRS,
        "link": {"power": "paper"},
        "protocols": [protocol],
        "folder": folder,
    }
    started = time.process_time()
    linksim.run(
        scenario, trials=trials, out=folder / "out", overwrite=True, workers=1, report=False
    )
    return (time.process_time() - started) / (trials * len(SNRS))


def main(folder):
    script = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared/reference/plain_sed.py"
    if not script.is_file():
        print(f"There is no baseline at {script}, so linksim is timed alone.")
    starter = ROOT / "linksim/api/starter_files/protocol.py.txt"
    (folder / "mine.py").write_bytes(starter.read_bytes())
    for _, protocol in CASES.values():  # imports and codebooks
        linksim_seconds(folder, 2, protocol)
    times = {name: [] for name in ("baseline", *CASES)}
    for _ in range(ROUNDS):
        times["baseline"] += [baseline_seconds(script)] if script.is_file() else []
        for name, case in CASES.items():
            times[name].append(linksim_seconds(folder, *case))
    for name, seconds in times.items():
        ratios = [base / own for base, own in zip(times["baseline"], seconds, strict=False)]
        line = f"{name:<40}{statistics.median(seconds or [0]) * 1e6:7.0f} µs a link"
        if ratios:
            line += f"{statistics.median(ratios):7.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"
        print(line)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
