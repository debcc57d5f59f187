"""Times surveyspec beside gdalinfo, terra and R's survey, and prints the ratios. See docs/performance.md."""

import argparse
import compileall
import csv
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sizes import HUGE, LARGE, REPLICATES, SMALL, STUDY, UNITS
from timing import Usage, timed, typical

HERE = Path(__file__).resolve().parent
SURVEYSPEC = [sys.executable, "-m", "surveyspec"]
PEER_REPLICATES = (20, 420)
HEAVY = {"rasterio", "pyogrio", "matplotlib", "weasyprint", "pypdf", "pypdfium2", "ziamath"}


@dataclass
class Bench:
    folder: Path
    repeats: int
    misses: int = 0

    def ours(self, verb: str, spec: str) -> Usage:
        """Into a new folder, and leaving no lock that would spare the next run any work."""
        with tempfile.TemporaryDirectory(dir=self.folder) as out:
            usage = timed([*SURVEYSPEC, verb, f"{spec}.yaml", "--out", out], self.folder)
            (self.folder / f"{spec}.lock").unlink(missing_ok=True)
        return usage

    def r(self, script: str, *arguments: object) -> Usage:
        return timed(["Rscript", str(HERE / "peers" / script), *map(str, arguments)], self.folder)

    def compare(self, works: dict[str, Callable[[], Usage]], repeats: int | None = None) -> list[Usage]:
        """In turns, so that a slow spell of the machine falls on all of them."""
        rounds = [[work() for work in works.values()] for _ in range(repeats or self.repeats)]
        usages = [typical(list(runs)) for runs in zip(*rounds, strict=True)]
        for name, usage in zip(works, usages, strict=True):
            print(f"  {name:<48}{usage}", flush=True)
        return usages

    def judge(self, what: str, value: float, *, least: float = float("-inf"), most: float = float("inf")) -> None:
        met = least <= value <= most
        self.misses += not met
        bound = f"at most {most:g}" if most < float("inf") else f"at least {least:g}"
        print(f"{'met ' if met else 'MISS'} {what}: {value:.4g} ({bound})", flush=True)


def maps(bench: Bench) -> None:
    bounds = {"strips": 2, "degrees": 2, "border": 2, "buffer": 4}
    works = {"gdalinfo -hist": partial(timed, ["gdalinfo", "-hist", f"map-{LARGE}.tif"], bench.folder)}
    works |= {f"plan, {name}": partial(bench.ours, "plan", name) for name in ("large", *bounds)}
    peer, plain, *others = bench.compare(works)
    bench.judge("time over gdalinfo's", plain.seconds / peer.seconds, most=1)
    bench.judge("megabytes", plain.megabytes, most=400)
    for (name, most), usage in zip(bounds.items(), others, strict=True):
        bench.judge(f"{name}, time over the plain map's", usage.seconds / plain.seconds, most=most)


def terra(bench: Bench) -> None:
    (ours,) = bench.compare({"plan, small": partial(bench.ours, "plan", "small")})
    (peer,) = bench.compare({"terra": partial(bench.r, "draw.R", f"map-{SMALL}.tif")}, repeats=1)
    bench.judge("times as fast as terra", peer.seconds / ours.seconds, least=10)


def scale(bench: Bench) -> None:
    (plain,) = bench.compare({"plan, large": partial(bench.ours, "plan", "large")})
    names = {"huge": "one file", "list": "a list of 100 tiles", "vrt": "a VRT of 100 tiles"}
    works = {
        f"plan, {HUGE**2:.3g} pixels in {words}": partial(bench.ours, "plan", name) for name, words in names.items()
    }
    single, *mosaics = usages = bench.compare(works, repeats=1)
    for words, usage in zip(names.values(), usages, strict=True):
        bench.judge(f"{words}, time over the large map's", usage.seconds / plain.seconds, most=11)
    bench.judge("one file, memory over the large map's", single.megabytes / plain.megabytes, most=1.1)
    bench.judge("megabytes for a mosaic", max(usage.megabytes for usage in mosaics), most=400)


def simulate(bench: Bench) -> None:
    for design in ("stratified", "two-stage"):
        works = {f"simulate, {design}, {n:,}": partial(bench.ours, "simulate", f"{design}-{n}") for n in REPLICATES}
        works |= {f"survey, {design}, {n:,}": partial(bench.r, "simulate.R", design, STUDY, n) for n in PEER_REPLICATES}
        few, many, peer_few, peer_many = bench.compare(works, repeats=1)
        ours = (many.seconds - few.seconds) / (REPLICATES[1] - REPLICATES[0])
        peer = (peer_many.seconds - peer_few.seconds) / (PEER_REPLICATES[1] - PEER_REPLICATES[0])
        print(f"  an added replicate takes {ours * 1e6:,.1f} µs, and {peer * 1e6:,.0f} µs in R")
        bench.judge(f"{design}, times as fast as survey", peer / ours if ours > 0 else 0, least=10)


def estimate(bench: Bench) -> None:
    """R writes no report, so it is compared with the estimates alone. The whole of `run` is timed too."""
    code = "import sys, surveyspec; surveyspec.load(sys.argv[1]).estimate().to_csv('ours.csv')"
    works = {
        f"estimates, {n:,} units": partial(timed, [sys.executable, "-c", code, f"units-{n}.yaml"], bench.folder)
        for n in UNITS
    }
    *_, half, ours = bench.compare(works, repeats=min(bench.repeats, 3))
    works = {
        f"run, {UNITS[-1]:,} units": partial(bench.ours, "run", f"units-{UNITS[-1]}"),
        f"survey, {UNITS[-1]:,} units": partial(bench.r, "estimate.R", f"units-{UNITS[-1]}.csv", "peer.csv"),
    }
    whole, peer = bench.compare(works, repeats=1)
    found, expected = _rows(bench.folder / "ours.csv"), _rows(bench.folder / "peer.csv")
    differences = [abs(a / b - 1) for key in expected for a, b in zip(found[key], expected[key], strict=True)]
    bench.judge(f"largest relative difference from survey in {len(differences):,} figures", max(differences), most=1e-9)
    bench.judge("megabytes", max(ours.megabytes, whole.megabytes), most=2000)
    bench.judge("time for twice the units", ours.seconds / half.seconds, most=2)
    bench.judge("times as fast as survey", peer.seconds / ours.seconds, least=10)
    print(f"  with its report, `run` is {peer.seconds / whole.seconds:.1f} times as fast as survey")


def _rows(path: Path) -> dict[tuple[str, ...], list[float]]:
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return {(row["measure"], row["class"], row["domain"]): [float(row["estimate"]), float(row["se"])] for row in rows}


def start(bench: Bench) -> None:
    for arguments in (["--help"], ["check", str(HERE.parent / "specs/colombia/survey.yaml")]):
        bench.compare({arguments[0]: partial(timed, [*SURVEYSPEC, *arguments], bench.folder)})
        command = [sys.executable, "-X", "importtime", *SURVEYSPEC[1:], *arguments]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        heavy = sorted(HEAVY & set(re.findall(r"\| +(\w+)", log)))
        bench.judge(" ".join(["raster, plotting or PDF libraries imported", *heavy]), len(heavy), most=0)


GROUPS = {group.__name__: group for group in (maps, terra, scale, simulate, estimate, start)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; all by default")
    parser.add_argument("--data", type=Path, default=HERE / "out", help="where the made-up data are kept")
    parser.add_argument("--repeats", type=int, default=5, help="of the short runs, whose median is taken")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"There is no group {', '.join(unknown)}.")
    options.data.mkdir(parents=True, exist_ok=True)
    bench, groups = Bench(options.data.resolve(), options.repeats), options.groups or list(GROUPS)
    with_data = [name for name in groups if name != "start"]
    subprocess.run([sys.executable, HERE / "data.py", bench.folder, *with_data], check=True)
    # As pip does on installing. A checkout may have no bytecode, and would be compiled again in every run.
    compileall.compile_dir(HERE.parent / "src", quiet=1)
    for name in groups:
        print(f"\n{name}", flush=True)
        GROUPS[name](bench)
    return int(bench.misses > 0)


if __name__ == "__main__":
    sys.exit(main())
