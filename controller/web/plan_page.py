"""A plan as a page."""

from collections.abc import Mapping
from typing import Any

from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.model import Site
from controller.web import wording
from controller.web.course import planned_course
from controller.web.peaks import peak_tiles
from controller.web.retail import bill_tables, planned_tariffs, tariff_charts
from controller.web.site_charts import site_charts
from controller.web.view import Page, Tile


def plan_cost_tile(site: Site, plan: Plan) -> Tile:
    period = f"next {plan.horizon.hours.sum():.0f} h"
    if site.strategy == "pricing":
        return Tile("Expected profit", wording.money(-plan.expected_cost), site.currency, period)
    # The members also pay the operator's fees, so theirs is not the site's cost.
    label = "Members' expected cost" if site.strategy == "cooperative" else "Expected cost"
    return Tile(label, wording.money(plan.expected_cost), site.currency, period)


def plan_page(plan: Plan, problem: Problem, result: Mapping[str, Any]) -> Page:
    """`result` is what `plan --json` prints."""
    site, steps, when = problem.site, plan.horizon.steps, problem.site.timeline.local_text
    tiles = [plan_cost_tile(site, plan)]
    if len(plan.probabilities) > 1:
        worst = wording.money(-plan.cvar if site.strategy == "pricing" else plan.cvar)
        scenarios = wording.counted(len(plan.probabilities), "scenario")
        tiles.append(Tile("In the worst cases", worst, site.currency, f"CVaR over {scenarios}"))
    if connection := site.connection("electricity"):
        power_kw = plan.schedule[connection[0]]["power_kw"]
        bought, sold = (float((s * power_kw).clip(min=0) @ plan.horizon.hours) for s in (1, -1))
        peak = f"at up to {wording.power(max(power_kw.max(), 0))}"
        tiles.append(Tile("Import", wording.number(bought), "kWh", peak))
        tiles.append(Tile("Export", wording.number(sold), "kWh"))
    tiles.append(
        Tile("Gap to the best plan", f"{100 * plan.gap:.2f}", "%", f"in {plan.seconds:.2f} s")
    )
    tiles += peak_tiles(plan, problem)
    tariffs = planned_tariffs(site, plan.details, steps)
    charts = site_charts(site, None, planned_course(plan, problem))
    return Page(
        f"Plan for {site.id}",
        f"From {when(float(plan.horizon.starts_s[0]), '%a %d %b %Y, %H:%M %Z')}",
        (plan.status, "good" if plan.status == "optimal" else "warning"),
        tiles=tiles,
        charts=charts + tariff_charts(site, tariffs, steps, 0),
        tables=bill_tables(site, result, "as planned"),
        notes=[
            *wording.condensed(result["warnings"]),
            *(line for line in result["remarks"] if line[:1] != " "),
        ],
    )
