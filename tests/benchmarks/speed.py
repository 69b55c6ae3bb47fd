"""Speed beside the plain NumPy baseline and beside the first release.

    python tests/benchmarks/speed.py [PATH/TO/plain_sed.py] [--only WORD]

Each figure comes from a process of its own. Other load on a machine only ever slows it, so the
rivals take turns and each one's best time counts. The release is taken from this repository's
history.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "b379af9"
ROUNDS = 3
ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
SIX = {"snr_db": [-30, -20, -10, 0, 10, 20], "link": {"power": "paper"}}
ACE = {"use": "ace", "branching": 6, "stages": 3}
FRAMES = {"slot_duration_s": 1e-5, "duration_s": 0.1, "period_s": 2e-3}
FRAMES |= {"speed_mps": 3, "rotation_deg_s": 360}

# Each has its trials, its protocol and the rest of its scenario.
RELEASED = {
    "SED, m = 6": (2560, {"use": "sed", "iterations": 6}, SIX),
    "MTQR, I = 6": (1280, {"use": "mtqr", "iterations": 6}, SIX),
    "ACE, K = 6, S = 3": (100, ACE, SIX),
    "focus, 144 uses": (200, {"use": "focus", "budget": 144}, SIX),
    "unbatched starter, 144 uses": (80, {"use": "mine.py:MyProtocol", "iterations": 6}, SIX),
    "eight SED rows, SCM, one SNR": (
        200,
        {"use": "sed", "iterations": list(range(2, 10))},
        {"snr_db": 0, "channel": "scm"},
    ),
}
NEWER = {
    "warm MTQR, for each frame": (
        200,
        {"use": "mtqr", "iterations": 1, "warm_start": True},
        {"snr_db": 0, "link": FRAMES},
    ),
}
DRAW = "drawing CDL-C, 128 × 64"


def seconds_a_link(trials, protocol, study):
    """All of a run but its figures: slots, checks, metrics, Parquet parts and the summary."""
    import linksim

    study = study | {"protocols": [protocol], "folder": Path.cwd()}
    for count in (2, trials):  # the first pays for imports and codebooks
        started = time.process_time()
        found = linksim.run(study, trials=count, out="out", overwrite=True, workers=1, report=False)
    frames = found.summary["frames"][0] if "duration_s" in study.get("link", {}) else 1
    return (time.process_time() - started) / (trials * len(found.summary) * frames)


def seconds_a_draw():
    from linksim.scenario.plan import make_plan
    from linksim.trial.drawing import draw

    study = {"protocols": ["oracle"], "channel": {"model": "cdl", "profile": "C"}}
    setup = make_plan(study).points[0].setup
    started = time.process_time()
    for first in range(0, 400, 50):
        draw(setup, range(first, first + 50)).channel.at(0, range(1)).matrices.sum()
    return (time.process_time() - started) / 400


def output_of(command, code, cores=1):
    limits = ONE_CORE if cores == 1 else {}
    environment = os.environ | limits | {"PYTHONPATH": str(code)}
    done = subprocess.run(
        [sys.executable, *command], env=environment, capture_output=True, check=True
    )
    return done.stdout.decode()


def timed(name, code, *flags):
    return json.loads(output_of([__file__, "--child", name, *flags], code))


def whole_command(scenario, code):
    shutil.rmtree("whole", ignore_errors=True)
    started = time.perf_counter()
    output_of(["-m", "linksim", "run", scenario, "--out", "whole"], code, cores=2)
    return time.perf_counter() - started


def speed_up(rivals, own):
    return f"{min(rivals) / min(own):8.2f}×" if rivals else " " * 9


def main(script, only):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    release = Path("release").resolve() if archive.stdout else None
    if release:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
    for code in filter(None, (ROOT, release)):  # as an installation does
        compileall.compile_dir(code / "linksim", quiet=1)
    Path("mine.py").write_bytes((ROOT / "linksim/api/starter_files/protocol.py.txt").read_bytes())
    print(f"{'One core':<34}{'µs each':>9}{'× plain':>9}{'× release':>10}{'× NumPy':>9}")
    for name in (name for name in (*RELEASED, *NEWER, DRAW) if only in name):
        plain, released, uncompiled, own = [], [], [], []
        for _ in range(ROUNDS):
            if script.is_file():
                plain.append(float(output_of([script, "150"], ROOT).split()[-1]))
            own.append(timed(name, ROOT))
            released += [timed(name, release)] if release and name in RELEASED else []
            uncompiled.append(timed(name, ROOT, "--no-twins"))
        micros = min(own) * 1e6
        gains = f"{speed_up(plain, own)} {speed_up(released, own)}{speed_up(uncompiled, own)}"
        print(f"{name:<34}{micros:9.0f}{gains}", flush=True)
    print(f"\n{'linksim run, whole, all cores':<34}{'seconds':>9}")
    for name in (
        it for it in ("quickstart", "handset", "wideband", "tracking", "blockage") if only in it
    ):
        released, own = [], []
        for _ in range(2 * ROUNDS + 1 if name == "quickstart" else 1):
            released += [whole_command(name, release)] if release and name == "quickstart" else []
            own.append(whole_command(name, ROOT))
        print(f"{name:<34}{min(own):9.1f}{'':9} {speed_up(released, own)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "plain", nargs="?", type=Path, default=ROOT.parent / "shared/reference/plain_sed.py"
    )
    parser.add_argument("--only", default="")
    parser.add_argument("--child")
    parser.add_argument("--no-twins", action="store_true")
    given = parser.parse_args()
    if given.no_twins:
        sys.modules["linksim.kernels._twins"] = None
    if given.child:
        print(
            seconds_a_draw()
            if given.child == DRAW
            else seconds_a_link(*(RELEASED | NEWER)[given.child])
        )
    else:
        plain_script = given.plain.resolve()
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            main(plain_script, given.only)
