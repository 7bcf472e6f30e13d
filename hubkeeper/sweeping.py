"""Many plans or backtests, each with other values of some keys."""

import itertools
import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from controller.site.document import parse_document
from controller.site.model import Site
from controller.solver.workers import run_each
from devices.errors import HubkeeperError, InputError
from hubkeeper.backtesting import backtest
from hubkeeper.loading import load_site
from hubkeeper.planning import plan

SITE_KEY = "site"
PLAN_FIGURES = ("objective", "expected_cost", "cvar", "gap")
BACKTEST_FIGURES = ("cost.*", "captured", "violations")
_MOST_RUNS = 10_000

Values = dict[str, Any]
Axis = list[Values]
"""The steps of one `--vary`, each with a value for each of its keys."""


@dataclass(frozen=True)
class Run:
    site: Site
    is_backtest: bool
    flags: Values
    """What the command line says beside the site: `series_file`, `at`, `from` and so on."""


def parse_axis(text: str) -> Axis:
    """`KEY=A,B,C`, or `KEY+KEY=…` for keys that move together. The values are YAML."""
    names, equals, listed = text.partition("=")
    keys = [key.strip() for key in names.split("+")]
    values = parse_document(f"[{listed}]", f"--vary {names}").data if equals else None
    if not all(keys) or not values or not isinstance(values, list):
        raise InputError(f"--vary {text}: write KEY=A,B,C, as in horizon.hours=12,24,48")
    steps = [
        value if len(keys) > 1 and isinstance(value, list) else [value] * len(keys)
        for value in values
    ]
    if any(len(step) != len(keys) for step in steps):
        raise InputError(f"--vary {text}: each [...] needs {len(keys)} values, one for each key")
    return [dict(zip(keys, step, strict=True)) for step in steps]


def sweep(
    axes: Sequence[Axis],
    overrides: Mapping[str, Any],
    flags: Values,
    is_backtest: bool,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> list[dict[str, Any]]:
    """Every combination of the axes, the last moving fastest. One of them gives `SITE_KEY`.

    Each outcome has its `values`, and a `result` or an `error`.
    """
    combinations = _combine(axes)
    # Every site is checked before any work starts, and all plans start at one time.
    now_s = time.time()
    runs = [_prepare(values, overrides, flags, is_backtest, now_s) for values in combinations]
    results = run_each(_perform, runs, runs[0].site.solving.pool, progress)
    if all(isinstance(result, HubkeeperError) for result in results):
        raise next(result for result in results if isinstance(result, HubkeeperError))
    return [
        {"values": values}
        | ({"error": str(result)} if isinstance(result, HubkeeperError) else {"result": result})
        for values, result in zip(combinations, results, strict=True)
    ]


def _combine(axes: Sequence[Axis]) -> list[Values]:
    keys = [key for axis in axes for key in axis[0]]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"--vary names {twice[0]} twice; give all its values at once")
    if (count := math.prod(map(len, axes))) > _MOST_RUNS:
        raise InputError(f"--vary asks for {count} runs; a sweep makes at most {_MOST_RUNS}")
    return [
        {key: value for step in steps for key, value in step.items()}
        for steps in itertools.product(*axes)
    ]


def _prepare(
    values: Values, overrides: Mapping[str, Any], flags: Values, is_backtest: bool, now_s: float
) -> Run:
    keys = {key: value for key, value in values.items() if key not in (SITE_KEY, *flags)}
    site = load_site(values[SITE_KEY], {k: v for k, v in overrides.items() if k not in keys} | keys)
    varied = {key: values[key] for key in flags if values.get(key) is not None}
    if not isinstance(varied.get("certain", False), bool):
        raise InputError("--vary certain: its values are true and false")
    flags = flags | {key: each if key == "certain" else str(each) for key, each in varied.items()}
    for key in ("at", "certain", "extreme_file") if is_backtest else ("from", "to"):
        if flags[key]:
            needs = "a plan, not for --backtest" if is_backtest else "--backtest"
            raise InputError(f"--{key.removesuffix('_file')} is for {needs}")
    # A worker may have started in another folder.
    for key in ("series_file", "extreme_file"):
        flags[key] = flags[key] and Path(flags[key]).absolute()
    if not (is_backtest or flags["at"] or flags["series_file"]):
        timeline = site.timeline
        flags["at"] = timeline.local_iso(timeline.start_of(timeline.step_of(now_s)))
    return Run(site, is_backtest, flags)


def _perform(run: Run) -> dict[str, Any] | HubkeeperError:
    """An error is an outcome too, so that one bad run loses no other."""
    site, flags = run.site, run.flags
    try:
        if run.is_backtest:
            return backtest(site, flags["series_file"], start=flags["from"], end=flags["to"])
        options = {"at": flags["at"], "certain": flags["certain"], "extreme": flags["extreme_file"]}
        return plan(site, flags["series_file"], **options)
    except HubkeeperError as error:
        return error


def figures_of(result: Mapping[str, Any], patterns: Sequence[str]) -> Values:
    """The single values of a result whose dotted paths match, in the order of the patterns."""
    leaves = dict(_leaves(result))
    return {
        path: value
        for pattern in patterns
        for path, value in leaves.items()
        if fnmatchcase(path, pattern) or fnmatchcase(path, f"{pattern}.*")
    }


def _leaves(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value


def label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
