"""Speed and memory as ratios to a peer, in one run: python benchmarks/speed.py [PART ...]

Run it on an idle machine. It needs Linux or macOS, and about 6 GB of disk; `australia` needs 20.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import job
import numpy as np
import pandas as pd

HERE = Path(__file__).parent
SIDE = 4096


def measure(*command: object) -> tuple[float, float]:
    """Seconds and peak GB of a whole process."""
    with tempfile.TemporaryFile() as log:
        os.sync()  # or one run would pay for writing out the files of the last
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


class Bench:
    def __init__(self, folder: Path, pairs: int, cbm_python: str) -> None:
        self.folder, self.pairs, self.cbm_python = folder, pairs, cbm_python

    def inputs(self, width: int = SIDE, height: int | None = None) -> Path:
        folder = self.folder / f"{width}x{height or width}"
        if not (folder / "corner.gpkg").exists():
            # In a process of its own, or its memory would count towards every later one's peak.
            measure(HERE / "job.py", folder, width, height or width)
        return folder

    def ours(self, inputs: Path, **options: object) -> tuple[float, float]:
        study, out = job.write_study(inputs, "study", **options), self.folder / "ours"
        shutil.rmtree(out, ignore_errors=True)
        return measure("-m", "landcarbon", "run", study, "--out", out)

    def script(self, inputs: Path, method: str, style: str) -> tuple[float, float]:
        shutil.rmtree(self.folder / "script", ignore_errors=True)
        return measure(HERE / "baseline.py", inputs, self.folder / "script", method, style)

    def compare(self, title: str, runs: dict, pairs: int | None = None) -> np.ndarray:
        """Take turns at each run, and give the median ratio of the first's time to each other's."""
        found = np.array([[run() for run in runs.values()] for _ in range(pairs or self.pairs)])
        print(f"\n{title} (median of {len(found)})")
        for k, name in enumerate(runs):
            ratio = statistics.median(found[:, 0, 0] / found[:, k, 0])
            seconds, peak = np.median(found[:, k, 0]), found[:, k, 1].max()
            print(f"  {name:34}{seconds:7.1f} s {peak:6.2f} GB {ratio:6.2f}× as fast", flush=True)
        return np.median(found[..., 0], axis=0)

    def against_script(self, side: int, method: str = "linear", pairs: int | None = None) -> None:
        inputs = self.inputs(side)
        runs = {
            "plain script": lambda: self.script(inputs, method, "plain"),
            "tuned script": lambda: self.script(inputs, method, "tuned"),
            "landcarbon, no intervals": lambda: self.ours(inputs, method=method, intervals=False),
            "landcarbon": lambda: self.ours(inputs, method=method),
        }
        if method != "linear":  # prediction is then most of the work, and both do it alike
            del runs["plain script"]
        self.compare(f"{side} × {side}, {method}", runs, pairs)
        ours = pd.read_csv(self.folder / "ours" / "tables" / "totals.csv")
        ours = ours[ours.zone_set == "blocks"].forest_tg_c.sum()
        theirs = pd.read_csv(self.folder / "script" / "totals.csv", index_col=0).to_numpy().sum()
        print(f"  their zone totals differ by {ours / theirs - 1:+.3%}")

    def script_4096(self) -> None:
        self.against_script(SIDE)

    def script_8192(self) -> None:
        self.against_script(2 * SIDE, pairs=1)

    def trees(self) -> None:
        for method in ("forest", "boosting"):
            self.against_script(SIDE, method, pairs=1)

    def kriging(self) -> None:
        inputs = self.inputs()
        runs = {
            name: partial(self.ours, inputs, kriging=value)
            for name, value in (("not tried", "false"), ("tried", '"auto"'), ("used", "true"))
        }
        self.compare("Kriging, which the job's plots do not call for", runs)

    def coupes(self) -> None:
        inputs = self.inputs()
        runs = {"no events": lambda: self.ours(inputs)}
        runs["100,000 coupes"] = lambda: self.ours(inputs, coupes=True)
        seconds = self.compare("A scenario followed for 150 years", runs)
        rate = SIDE**2 * 150 / seconds[1]
        print(f"  {rate / 1e6:,.0f} million cell-years a second, over the whole process")
        peer = subprocess.run([self.cbm_python, HERE / "cbm_peer.py"], capture_output=True)
        if peer.returncode:
            print("  libcbm did not run: pip install it, and name its Python with --cbm-python")
        else:
            theirs = float(peer.stdout)
            print(
                f"  libcbm: {theirs / 1e6:.2f} million stand-years a second ({rate / theirs:,.0f}×)"
            )

    def tenfold(self) -> None:
        small, large = self.inputs(), self.inputs(round(SIDE * 10**0.5))
        runs = {
            "ten times the cells": lambda: self.ours(large),
            "the same, 98% outside the region": lambda: self.ours(large, region=True),
            f"{SIDE} × {SIDE}": lambda: self.ours(small),
        }
        self.compare("Scaling", runs, pairs=1)

    def australia(self) -> None:
        inputs = self.inputs(16_000, 14_000)
        self.compare("Australia's size", {"16,000 × 14,000": lambda: self.ours(inputs)}, pairs=1)

    def start_up(self) -> None:
        seconds = min(measure("-m", "landcarbon", "--help")[0] for _ in range(5))
        print(f"\nlandcarbon --help: {seconds:.2f} s")


if __name__ == "__main__":
    parts = ["script_4096", "coupes", "start_up", "script_8192", "trees", "tenfold", "australia"]
    parts += ["kriging"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(parts)} (default: the first three)"
    )
    parser.add_argument("--folder", type=Path, default=Path("out/benchmark"), help="keeps inputs")
    parser.add_argument("--pairs", type=int, default=3)
    parser.add_argument("--cbm-python", default=sys.executable, help="a Python that has libcbm")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    bench = Bench(arguments.folder.absolute(), arguments.pairs, arguments.cbm_python)
    compileall.compile_dir(HERE.parent / "landcarbon", quiet=1)  # as pip does for the peer
    bench.ours(bench.inputs(), coupes=True)  # compiles the loops
    for part in arguments.parts or parts[:3]:
        getattr(bench, part)()
