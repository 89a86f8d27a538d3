"""The stochastic lattice model with look-ahead: vehicles hop from site to site at random.

Dundon and Sopasakis (2007), with the potential's lost weighting restored. Into an empty site,

    rate = (free speed / site length) × exp(−J0 × the share of the next L sites that are taken)

It is simulated exactly in continuous time, by proposing hops at the greatest rate and thinning
them.

Ours: their rule for several lanes cannot work as printed. Here a hop sideways has 2.5/7.5 of the
forward rate away from the kerb and 2/7.5 towards it, by the look-ahead in the new lane, and a lane
that ends counts as taken. Entries, exits, lights and meters are also ours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.single_road.road import SingleRoad, exit_rate
from sliproad.sim.macro.models.single_road.sites import (
    Sites,
    count_in_sites,
    lay_sites,
    let_in,
    pass_on,
    start_counts,
)
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import World
from sliproad.sim.randomness import Purpose, source_key, uniform
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.schema import Scenario

_TO_MEDIAN, _TO_KERB = 2.5 / 7.5, 2 / 7.5


class Hopper:
    """A vehicle."""

    site: int
    lane: int


class Dice:
    """The state of the random process."""

    key: np.uint64
    thrown: int
    on_road: int
    top_rate: float
    """Of a forward hop, anywhere."""
    sideways: float
    """1 if there is more than one lane."""


class Board(NamedTuple):
    """Who is where."""

    dice: Rows[Dice]
    hoppers: Rows[Hopper]
    taken: NDArray[np.bool_]
    """(sites, lanes). A lane that a site does not have is always taken."""
    credits: NDArray[np.float64]
    """By link: a vehicle may leave it when this has grown to 1."""


@inner
def _throw(dice: Dice) -> float:
    dice.thrown += 1
    drawn: float = uniform(dice.key, Purpose.DAWDLE, dice.thrown)
    return drawn


@inner
def _willingness(world: World, own: Sites, number: int, lane: int) -> float:
    """The rate of a hop over the greatest, for the traffic ahead in a lane."""
    site, ahead, taken = own.sites[number], own.sites[number].onward, 0
    for _ in range(own.look_ahead):
        if ahead >= 0:
            taken += own.more.taken[ahead, lane]
            ahead = own.sites[ahead].onward
    rate = world.links[site.link].free_speed / site.length / own.more.dice[0].top_rate
    return float(rate * math.exp(-own.interaction * taken / own.look_ahead))


@inner
def _propose(world: World, own: Sites, board: Board, dice: Dice) -> None:
    row = int(_throw(dice) * dice.on_road)
    hopper, way = board.hoppers[row], _throw(dice) * (1 + dice.sideways * (_TO_MEDIAN + _TO_KERB))
    here, site = hopper.site, own.sites[hopper.site]
    target, lane = site.onward, hopper.lane
    if way >= 1:
        target, lane = here, lane + (1 if way < 1 + _TO_MEDIAN else -1)
    if not 0 <= lane < site.lanes or (target >= 0 and board.taken[target, lane]):
        return
    if way < 1 and site.ends_link and board.credits[site.link] < 1:
        return
    if _throw(dice) >= _willingness(world, own, here, lane):
        return
    board.taken[here, hopper.lane] = False
    if way < 1:
        pass_on(world, own, here, 1.0)
        board.credits[site.link] -= site.ends_link
    if target >= 0:
        board.taken[target, lane], hopper.site, hopper.lane = True, target, lane
    else:
        dice.on_road -= 1
        last = board.hoppers[dice.on_road]
        hopper.site, hopper.lane = last.site, last.lane


@inner
def _enter(world: World, own: Sites, board: Board, dice: Dice) -> None:
    lanes = own.sites[0].lanes
    first = int(_throw(dice) * lanes)
    for turn in range(lanes if len(world.origins) else 0):
        lane = (first + turn) % lanes
        if world.origins[0].demanded > world.origins[0].entered and not board.taken[0, lane]:
            hopper = board.hoppers[dice.on_road]
            board.taken[0, lane], hopper.site, hopper.lane = True, 0, lane
            dice.on_road += 1
            let_in(world, own, 1.0)


@stage
def move(world: World, own: Sites) -> None:
    """All the hops of one step."""
    board, dice, dt = own.more, own.more.dice[0], world.run[0].dt
    for number in range(len(world.links)):
        rate = exit_rate(world, world.links[number])
        board.credits[number] = min(board.credits[number], 1.0) + rate * dt if rate > 0 else 0.0
    _enter(world, own, board, dice)
    each, time = dice.top_rate * (1 + dice.sideways * (_TO_MEDIAN + _TO_KERB)), 0.0
    while dice.on_road:
        time -= math.log(_throw(dice)) / (each * dice.on_road)
        if time >= dt:
            break
        _propose(world, own, board, dice)


class Lattice(Scheme):
    """`lattice`."""

    stages = move, count_in_sites
    whole_vehicles = single_road = True

    def steps(self, scenario: Scenario, sections: list[Section]) -> list[float]:
        return [0.5]

    def build(self, layout: Layout, world: World, start: Profiles) -> Sites:
        road = SingleRoad(layout, "lattice")
        own, edges = lay_sites(layout, world, road)
        sites, lanes = own.sites, own.sites["lanes"]
        taken = np.arange(lanes.max()) >= lanes[:, None]
        whole = np.floor(road.beyond(start, edges) + 0.5)
        sites["vehicles"] = counts = np.minimum(-np.diff(whole), lanes).astype(int)
        site = np.repeat(np.arange(len(lanes)), counts)
        lane = np.arange(len(site)) % lanes[site]
        hoppers = rows(Hopper, int(lanes.sum()))
        hoppers["site"][: len(site)], hoppers["lane"][: len(site)] = site, lane
        taken[site, lane] = True
        dice = rows(
            Dice,
            1,
            key=source_key(layout.seed, "lattice"),
            on_road=len(site),
            top_rate=(world.links["free_speed"][sites["link"]] / sites["length"]).max(),
            sideways=lanes.max() > 1,
        )
        start_counts(world, own)
        return own._replace(more=Board(dice, hoppers, taken, np.ones(len(world.links))))
