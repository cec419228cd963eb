"""Finds facility location: an objective that charges each client for its cheapest open site."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.sites import SiteWalker
from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Program
from opff._methods.auto.annealing import Probing
from opff._methods.auto.rewrite import split_nodes
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey


class Service(NamedTuple):
    """Each client pays the least cost among its open sites, or else the price of going without."""

    client: Indices
    site: Indices
    cost: Floats
    without: Floats
    is_needy: Mask  # Its price is infinite, and `without` only a stand-in.
    least: int = 0  # How many sites may be open,
    most: int = 2**31
    rows: Ints = np.zeros(0, np.int64)  # and the rows that say so.


def offers(survey: Survey) -> Iterator[Offer]:
    if survey.is_bits and (split := split_nodes(survey.program, Op.LEAST)):
        rest, weight = Survey(split[0]), split[1]
        if rest.is_quadratic and (weight > 0).all() and (found := _service(survey.program, weight)):
            yield Offer(
                "sites", Fit.TAILORED, rest.annealing(SiteWalker, _counted(rest, found), Probing)
            )


def _counted(survey: Survey, service: Service) -> Service:
    """Let the moves keep to the rows that count all the sites."""
    program, (is_count, least, most) = survey.program, survey.counts
    rows = np.flatnonzero(is_count & (np.diff(program.linear.start[1:]) == program.n))
    low, high = int(least[rows].max(initial=0)), int(most[rows].min(initial=program.n))
    return service._replace(least=low, most=high, rows=rows) if low <= high else service


def _service(program: Program, weight: Floats) -> Service | None:
    lists, (start, atom, coefficient) = program.lists, program.linear
    afford(2e-7 * len(lists.key))
    first, items = gather_segments(lists.start, program.nodes.right)
    key, term, client = lists.key[items], lists.term[items], owners_of(first)
    lengths = np.diff(start)
    is_single = np.append(program.is_linear & (lengths <= 1), True)
    if not (is_single[key].all() and is_single[term].all() and np.diff(first).all()):
        return None
    entry = np.append(np.where(lengths == 1, start[:-1], -1), -1)
    variable, at_0 = np.append(atom, -1)[entry], np.append(program.constant, 1)
    at_1 = at_0 + np.append(coefficient, 0)[entry]
    site = np.maximum(variable[key], variable[term])
    other = np.minimum(variable[key], variable[term])
    if ((other >= 0) & (other != site)).any():
        return None
    closed, cost = (
        np.where(at[key] != 0, weight[client] * lists.weight[items] * at[term], np.inf)
        for at in (at_0, at_1)
    )
    without = np.minimum.reduceat(closed, first[:-1])
    is_assured = (closed == without[client]) & (cost <= closed)  # Opening it does no harm.
    if not np.logical_or.reduceat(is_assured, first[:-1]).all() or not (cost > -np.inf).all():
        return None
    useful = cost < without[client]
    client, site, cost = client[useful], site[useful], cost[useful]
    if not np.diff(np.sort(client.astype(np.int64) * program.n + site)).all():  # A site twice.
        return None
    is_needy = without == np.inf
    scale = len(without) * np.abs(cost).max(initial=0) + np.abs(coefficient).sum()
    return Service(client, site, cost, np.where(is_needy, 4 * scale + 1, without), is_needy)
