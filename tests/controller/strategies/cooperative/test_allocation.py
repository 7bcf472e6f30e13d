"""The sharing rules, on games whose answers are known."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.billing.ledger import Ledger
from controller.billing.statement import apportion
from controller.billing.tariff import Tariff
from controller.strategies.cooperative.allocation.core import worst_excess
from controller.strategies.cooperative.allocation.game import Game
from controller.strategies.cooperative.allocation.rules import split
from tests.support.sites import HOUR_S, MONDAY_S, make_site

RULES = ["dual", "nucleolus", "shapley", "bilateral-shapley", "contribution"]


def airport(needs):
    """Everyone shares the longest runway that any of them needs."""
    needs = np.array(needs, float)
    dual = np.where(np.arange(len(needs)) == needs.argmax(), needs.max(), 0.0)
    return Game(lambda groups: (groups * needs).max(axis=1), dual)


def test_the_airport_game():
    assert split(airport([6, 12, 18]), "shapley").shares == approx([2, 5, 11])
    assert split(airport([6, 12, 18]), "nucleolus").shares == approx([3, 4.5, 10.5])


@pytest.mark.parametrize(
    ("estate", "awards"), [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150])]
)
def test_the_nucleolus_of_the_talmuds_estate(estate, awards):
    claims = np.array([100, 200, 300])
    game = Game(lambda groups: -(estate - ~groups @ claims).clip(min=0), np.full(3, -estate / 3))
    assert -split(game, "nucleolus").shares == approx(awards)


def test_sampled_shapley_values_lie_within_their_error_bars():
    needs = np.arange(1.0, 21)
    exact = np.cumsum(1 / np.arange(20, 0, -1))
    result = split(airport(needs), "shapley", orderings=400, seed=1)
    assert result.shares.sum() == approx(20)
    assert (abs(result.shares - exact) < 4 * result.errors).all()
    assert result.errors.max() < 0.4


def test_a_split_outside_the_core_names_who_would_leave():
    excess = worst_excess(airport([6, 12, 18]), np.array([7.0, 8.0, 3.0]))
    assert (excess.amount, excess.members, excess.is_exact) == (3, [0, 1], True)


@cache
def demand_bills(choice, steps):
    """The steps run from one month into the next, or from one day into the next."""
    charges = [[], [{}], [{"peaks": 2, "minimum_kw": 3}], [{"window": {"22:00": 1, "02:00": 0}}]]
    charges = [{"price_per_kw": 300} | each for each in charges[choice]]
    grid = {"kind": "grid", "import_price": 1, "demand_charges": charges}
    start_s = MONDAY_S - 5 * HOUR_S + 86400 * (choice == 2)
    ledger = Ledger(make_site({"grid": grid}), start_s, start_s + steps * HOUR_S)
    return Tariff.of("grid", ledger).demand


def random_game(seed, members, convex=True):
    random, steps = np.random.default_rng(seed), 12
    buying = random.uniform(0.1, 1, steps)
    selling = buying * random.uniform(-0.5, 1 if convex else 2, steps)
    rise = random.uniform(0, 0.02, steps) * (seed % 2)
    tariff = Tariff(np.full(steps, 0.5), buying, selling, rise, demand_bills(seed % 4, steps))
    nets_kw, shares = random.normal(1, 8, (members, steps)), random.dirichlet(np.full(members, 3))
    return tariff.game(nets_kw, shares), float(tariff.cost(nets_kw.sum(axis=0)))


@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from(["dual", "nucleolus"]))
def test_under_a_convex_tariff_no_coalition_beats_its_metered_shares(seed, members, rule):
    game, _ = random_game(seed, members)
    assert worst_excess(game, split(game, rule).shares).amount < 1e-6


@pytest.mark.slow
@given(
    st.integers(0, 10**6), st.sampled_from([1, 2, 3, 6, 16]), st.sampled_from(RULES), st.booleans()
)
def test_shares_always_add_up_and_so_do_their_cents(seed, members, rule, convex):
    game, bill = random_game(seed, members, convex)
    shares = split(game, rule, orderings=6).shares
    assert shares.sum() == approx(bill, abs=1e-8)
    rounded = np.array(apportion(shares, bill))
    assert rounded.sum() == round(100 * bill)
    assert abs(rounded - 100 * shares).max() <= 1


def test_in_a_large_group_the_nucleolus_is_stable_and_a_sample_finds_who_is_not():
    game, _ = random_game(3, 17)
    every = game.every_group()
    costs = random_game(3, 17)[0].costs(every)
    assert (every @ split(game, "nucleolus").shares - costs).max() < 1e-6
    equal = np.full(17, game.total / 17)
    excess = worst_excess(game, equal)
    assert not excess.is_exact
    assert 0.8 * (every @ equal - costs).max() < excess.amount
