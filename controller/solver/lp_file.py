"""Writes a solved program in the LP format, with readable names."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.solver.concave_pairs import with_sides_chosen
from controller.solver.extensive_form import ExtensiveForm
from controller.solver.formulation import Key
from controller.solver.highs import Solution, solve_integer, solve_linear, write_program
from controller.solver.lazy_binaries import with_switch_values, with_switches
from controller.solver.program import Block
from controller.solver.quadratic_terms import first_tangents, tangents_near

_GAP = 1e-5
# The format has no room for other letters, and gives square brackets a meaning of its own.
_FORBIDDEN = re.compile(r"[^A-Za-z0-9_.(),]")


def write_lp(
    path: Path, form: ExtensiveForm, solution: Solution, weight: float, deadline: float
) -> Solution | None:
    """Returns the best solution of what was written. Its objective is `weight` × the cost.

    So that any solver can read it, squares become tangents, some of which touch at the solution.
    """
    program, values, pairs = (
        with_sides_chosen(form.program, deadline),
        solution.values,
        solution.switched,
    )
    pairs = np.ones(len(program.exclusive), dtype=bool) if pairs is None else pairs
    linear = program.with_rows(first_tangents(program), tangents_near(program, values))
    linear, factor = with_switches(linear, pairs), weight / form.scale
    linear = replace(linear, costs=linear.costs * factor, offset=linear.offset * factor)
    columns = _unique([*_column_names(form), *_block_names(linear.names)])
    write_program(
        path, linear, columns, _unique([*_row_names(form), *_block_names(linear.rows.names)])
    )
    if not linear.integer.any():
        return solve_linear(linear, deadline)
    return solve_integer(linear, deadline, _GAP, with_switch_values(program, values, pairs))


def _column_names(form: ExtensiveForm) -> list[str]:
    names, own = {}, list(_stems(form.template.decision_spans))
    for scenario, columns in enumerate(form.columns.tolist()):
        for column, stem, is_shared in zip(columns, own, form.shared, strict=True):
            names[column] = f"{stem})" if is_shared else _in_scenario(form, stem, scenario)
    return [names[column] for column in range(len(names))]


def _row_names(form: ExtensiveForm) -> list[str]:
    own = list(_stems(form.template.row_spans))
    return [_in_scenario(form, stem, s) for s in range(len(form.columns)) for stem in own]


def _stems(spans: Mapping[Key, slice]) -> Iterator[str]:
    for (owner, name), span in spans.items():
        yield from (f"{owner}.{name}({index}" for index in range(span.stop - span.start))


def _in_scenario(form: ExtensiveForm, stem: str, scenario: int) -> str:
    return f"{stem},s{scenario})" if len(form.columns) > 1 else f"{stem})"


def _block_names(blocks: Iterable[Block]) -> Iterator[str]:
    counts = Counter[str]()
    for name, count in blocks:
        yield from (f"{name}({counts[name] + index})" for index in range(count))
        counts[name] += count


def _unique(names: Iterable[str]) -> list[str]:
    """A reader would take a leading digit, `inf` or `nan` for a number."""
    taken: dict[str, None] = {}
    for name in names:
        name = re.sub(r"(?i)^(?=\d|inf|nan)", "_", _FORBIDDEN.sub("_", name))
        while name in taken:
            name = f"_{name}"
        taken[name] = None
    return list(taken)
