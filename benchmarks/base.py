"""What benchmarks report, and how they time."""

import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from controller.site.model import Site
from hubkeeper.examples import write_example
from hubkeeper.loading import load_site

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Figure:
    name: str
    samples: Sequence[float]
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    def row(self) -> str:
        median, low, high = statistics.median(self.samples), min(self.samples), max(self.samples)
        count = len(self.samples)
        spread = f"{_shown(low)}–{_shown(high)} ({count})" if count > 1 else "one run"
        ends = [f"≥ {self.at_least:g}"] if self.at_least is not None else []
        ends += [f"≤ {self.at_most:,.8g}"] if self.at_most is not None else []
        is_low = self.at_least is not None and median < self.at_least
        is_high = self.at_most is not None and median > self.at_most
        target = ", ".join(ends + ["**missed**"] * bool(is_low or is_high))
        return f"| {self.name} | {f'{_shown(median)} {self.unit}'.strip()} | {spread} | {target} |"


def _shown(number: float) -> str:
    if abs(number) >= 100:
        return f"{number:,.1f}".removesuffix(".0")
    return f"{round(number, 5):.3g}" if abs(number) < 10 else f"{number:.1f}".removesuffix(".0")


def seconds_of(work: Callable[[], object], repeats: int = 3) -> list[float]:
    """Wall time of each run."""
    samples = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        samples.append(time.perf_counter() - started)
    return samples


def example_site(name: str, overrides: dict[str, Any] | None = None) -> Site:
    return load_site(write_example(name, Path(tempfile.mkdtemp(prefix="hubkeeper-"))), overrides)


class Isolated(NamedTuple):
    result: Any
    peak_mb: float


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Isolated:
    """So that its peak memory is its own, and nothing is warm."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., Any], *arguments: Any) -> Isolated:
    result = work(*arguments)
    # Unlike the figure from getrusage, this one does not start from the parent's.
    lines = Path("/proc/self/status").read_text().splitlines()
    return Isolated(result, next(int(x.split()[1]) for x in lines if x.startswith("VmHWM")) / 1024)
