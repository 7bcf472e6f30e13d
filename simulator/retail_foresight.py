"""The most that an operator who sets prices could have earned, had each day been known."""

from dataclasses import replace

from controller.model.problem import Problem
from controller.strategies.pricing.book import for_prices
from controller.strategies.pricing.planner import PricingPlanner
from controller.strategies.pricing.rules import settings_of
from controller.strategies.pricing.schedule import states_after
from controller.strategies.pricing.upper_bound import plan_with_full_information
from devices.capabilities import Commits


def retail_foresight_cost(period: Problem) -> float:
    """Day by day, since caps and daily minimums hold for a day. Costs are net of revenue."""
    settings = settings_of(period.site)
    site = period.site.model_copy(update={"pricing": settings.model_copy(update={"resale": True})})
    has_two_stages = settings.intraday and site.devices_of(Commits)
    planner, states, cost = PricingPlanner(site), period.states, 0.0
    start_s, last_s = float(period.horizon.starts_s[0]), float(period.horizon.ends_s[-1])
    while start_s < last_s:
        end_s = min(site.timeline.at_local_time(start_s, days=1), last_s)
        day = period.part(site.timeline.horizon(start_s, end_s))
        day = for_prices(replace(day, site=site, states=states, perfect_foresight=end_s == last_s))
        plan = (
            plan_with_full_information(planner.pose(day)) if has_two_stages else planner.plan(day)
        )
        risk = site.uncertainty
        cost -= plan.bound / (risk.expected_weight + risk.risk_weight)
        ends = states_after(plan, day, len(day.horizon))
        states, start_s = {name: state | ends[name] for name, state in states.items()}, end_s
    return cost
