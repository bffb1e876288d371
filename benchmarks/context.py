"""What every benchmark needs: its sizes, a clock, a memory gauge and somewhere to write."""

import multiprocessing
import re
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

from joblib import Memory


@dataclass
class Context:
    data: Path
    out: Path
    cache: Path | None
    quick: bool
    warplda: Path | None = None

    def size(self, full, quick):
        return quick if self.quick else full

    @property
    def seeds(self):
        return range(self.size(5, 1))

    def with_peak(self, function, *args):
        """Return the result and the peak MB of a process that does nothing else."""
        if self.quick:
            return _with_peak(function, args)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_with_peak, function, args).result()

    def cached(self, function):
        """For the peers' answers, never for their times."""
        return Memory(self.cache, verbose=0).cache(function)

    def table(self, name: str, rows: list[dict]) -> None:
        """Print a Markdown table, and put it in the page, below its marker."""
        header = list(dict.fromkeys(key for row in rows for key in row))
        lines = [
            header,
            ["---"] * len(header),
            *([str(row.get(key, "")) for key in header] for row in rows),
        ]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        print(f"\n{name}\n{text}", flush=True)
        page, marker = self.out / "benchmarks.md", f"<!-- table: {name} -->\n\n"
        changed, count = re.subn(
            rf"{marker}(\|.*\n)*\n*", lambda _: f"{marker}{text}\n", page.read_text("utf-8")
        )
        page.write_text(changed if count else f"{changed}\n{marker}{text}", "utf-8")

    def figure(self, name: str, figure) -> None:
        figure.savefig(self.out / "results" / f"{name}.png", dpi=90)


def installed(module: str) -> bool:
    return find_spec(module) is not None


def timed(function, *args, **kwargs):
    """Return the result and the seconds it took."""
    start = perf_counter()
    result = function(*args, **kwargs)
    return result, perf_counter() - start


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak / 1e3


def _with_peak(function, args):
    return function(*args), peak_megabytes()
