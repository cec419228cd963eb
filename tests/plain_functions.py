"""Functions as people write them. They are apart from the tests, whose `assert` pytest rewrites."""

import bisect
import copy
import dataclasses
import enum
import functools
import heapq
import itertools
import logging
import math
import operator
import statistics
import time
from collections import Counter, defaultdict, deque, namedtuple

import numpy as np
import scipy.special
import scipy.stats

W, V = [3, 1, 4, 2], [2.5, 0.75, 1.5, 4.0]
D = [[0, 7, 2, 9], [4, 0, 8, 1], [6, 3, 0, 5], [2, 9, 4, 0]]
A, AW = np.array(D), np.array(W)
NAMES = ["ash", "elm", "oak", "yew"]
PRICE = {"ash": 3, "elm": 5, "oak": 2, "yew": 8}
EDGES = {(i, j): D[i][j] for i in range(4) for j in range(4) if i != j}
COVERS = [{0, 1}, {1, 2, 5}, set(), {3, 0}]
Site = namedtuple("Site", "east north")
SITES = [Site(0, 1), Site(3, 5), Site(4, 0), Site(2, 2)]

BITS, LABELS, ORDERS = [], [], []


def listed(cases):
    return lambda fun: cases.append(fun) or fun


bits, labels, orders = listed(BITS), listed(LABELS), listed(ORDERS)


@dataclasses.dataclass(frozen=True)
class Item:
    weight: int
    value: float

    @property
    def density(self):
        return self.value / self.weight

    def taxed(self, rate):
        return self.value * (1 - rate) if self.weight > 2 else self.value


ITEMS = list(map(Item, W, V))


class Shift(enum.Enum):
    OFF, DAY, NIGHT = range(3)


@dataclasses.dataclass
class Bin:
    load: int = 0
    items: list = dataclasses.field(default_factory=list)

    def add(self, item):
        if self.load + item.weight > 5:
            return False
        self.load += item.weight
        self.items.append(item)
        return True


class Base:
    def __init__(self):
        self.__rate = 2

    def cost(self, x):
        return sum(self.__rate * w for w, bit in zip(W, x, strict=True) if bit)


class Derived(Base):
    def cost(self, x):
        return super().cost(x) - (3 if x[0] else 1)

    def __len__(self):
        return 4

    def __getitem__(self, k):
        return W[k]


@bits
def early_returns(x):
    weight = value = 0
    for i in range(len(x)):
        if x[i] == 1:
            weight += W[i]
            value += V[i]
            if weight > 6:
                return 0
    if not any(x):
        return (-1,)
    elif weight == 4:
        value *= 2
    else:
        value -= 1
    return value


@bits
def exits_from_loops(x):
    total = 0
    for i in range(4):
        if not x[i]:
            continue
        for j in range(i):
            if x[j] and D[i][j] > 3:
                break
            total += D[i][j]
        else:
            total += 100
        if total > 205:
            break
    else:
        total -= 1
    return total


@bits
def runs(x):
    i = longest = 0
    while i < len(x):
        run = 0
        while i < len(x) and x[i]:
            run, i = run + 1, i + 1
        longest = max(longest, run)
        i += 1
    return longest


@bits
def nearest(x):
    total = 0
    for row in D:
        best, where = math.inf, None
        for j, d in enumerate(row):
            if x[j] and d < best:
                best, where = d, j
        if where is None:
            return 99
        total += best + W[where]
    return total


@bits
def none_until_found(x):
    best = None
    for item, bit in zip(ITEMS, x, strict=True):
        if bit and (best is None or item.density > best.density):
            best = item
    return best.taxed(0.25) if best else -1


@bits
def grown_lists(x):
    chosen, others = [], []
    for i, bit in enumerate(x):
        (chosen if bit else others).append(i)
    pairs = sum(D[a][b] for a, b in itertools.combinations(chosen, 2))
    legs = sum(D[chosen[k]][chosen[k + 1]] for k in range(len(chosen) - 1))
    ends = chosen[0] + 10 * chosen[-1] if chosen else 0
    steps = sum(b - a for a, b in zip(others, others[1:]))  # noqa: B905, RUF007
    return pairs + 2 * legs + ends + steps + sum(k * i for k, i in enumerate(others))


@bits
def unions(x):
    covered, also = set(), set()
    for bit, members in zip(x, COVERS, strict=True):
        if bit:
            covered |= members
            also = also.union(members)
    return len(covered) + 10 * len({0, 5} - also) + (2 in covered) + ({0, 1} <= covered) * 100


@bits
def objects_made_inside(x):
    bins = [Bin(), Bin()]
    left = 0
    for item, side in zip(ITEMS, x, strict=True):
        if not bins[side].add(item):
            left += 1
    return left + sum(i.value for i in bins[0].items) + Derived().cost(x) + Derived()[x[1]]


@bits
def guarded_ratio(x):
    count = total = 0
    for i in range(4):
        if x[i]:
            count, total = count + 1, total + AW[i]
    try:
        mean = total / count
    except ZeroDivisionError:
        mean = -1
    else:
        mean += 1
    finally:
        count += 1
    return mean + count


@bits
def raises(x):
    assert x[0] or x[1], "one is needed"
    if x[2] and x[3]:
        raise ValueError(f"{x} is no plan")
    return math.log(x[0] + x[2]) + 1 / int(x[1] + x[3])


@bits
def bits_as_text(x):
    word = "".join(str(bit) for bit in x)
    number = 0
    for bit in x:
        number = number << 1 | bit
    return int(word[:2], 2) * 100 + word.count("1") + (number ^ 5) * 1000


@bits
def arrays_under_conditions(x):
    load, other, grid = np.zeros(4), np.zeros(4, int), np.zeros((2, 2))
    row = grid[1]
    for i in range(4):
        if x[i]:
            load += A[i]
            other = other + A[:, i]
            grid[i % 2, i // 2] = V[i]
        else:
            row[0] -= 1
    load[load > 10] = 10
    return load @ V + other.max() + grid.sum() + row[0]


@bits
def selections(x):
    picked = np.flatnonzero(x)
    if picked.size < 2:
        return len(picked)
    spread = np.diff(picked).max() + AW[picked[0]] + np.median(AW[picked])
    listed = np.mean([V[i] for i in picked]) + statistics.stdev(V[i] for i in picked)
    return A[:, picked].min(axis=1).sum() + spread + listed + sum(A[picked[-1]])


@bits
def generators_and_closures(x):
    total = 0

    def ones():
        for i, bit in enumerate(x):
            if bit:
                yield i

    def note(amount, twice=False):
        nonlocal total
        total += amount * (2 if twice else 1)

    for i in ones():
        note(W[i], twice=i > 1)
        if total > 6:
            break
    return total + next((i for i in ones() if W[i] < 3), 9) * 100


@bits
def reports(x):
    started = time.time()
    total = x @ AW
    print(f"{total:.2f} at {x}", time.time() - started)
    logging.getLogger(__name__).warning("%s", total)
    return total


@bits
def streaks_and_patterns(x):
    word = "".join(map(str, x))
    longest = max(len(list(group)) * (bit + 1) for bit, group in itertools.groupby(x))
    covered = set().union(*(COVERS[i] for i in range(4) if x[i]))
    return longest + 10 * ("11" in word) + 20 * (word == "0101") + 100 * len(covered)


@labels
def means_of_groups(x):
    sums, counts, total = [0] * 3, [0] * 3, 0
    for i, k in enumerate(x):
        sums[k] += AW[i]
        counts[k] += 1
    for k in range(3):
        try:
            total += sums[k] / counts[k] + sum(AW[x < k]) / sum(x[x < k] + 1)
        except ZeroDivisionError:
            total += 50
    return total


@labels
def clusters(x):
    total = 0
    for k in np.unique(x):
        members = A[x == k]
        total += ((members - members.mean(axis=0)) ** 2).sum()
    return total


@labels
def loads(x):
    load, count, peak = [0] * 3, np.zeros(3, int), np.zeros((3, 2))
    for i, k in enumerate(x):
        load[k] += W[i]
        count[k] = count[k] + 1
        peak[k][i % 2] -= V[i]
        peak[k - 1, 0] += 1
    np.add.at(count, x, AW)
    return max(load) - min(load) + count @ [1, 10, 100] + (peak**2).sum()


@labels
def assignments_at_an_index(x):
    last, used, cells = [-1] * 3, [False] * 3, np.ones(3)
    for i, k in enumerate(x):
        if last[k] < 1:
            last[k] = i
        used[k] = True
    cells[x] = V
    return last[0] + 5 * last[2] + sum(used) * 100 + cells @ [1, 2, 3]


@labels
def dicts_of_counts(x):
    counts, sums, groups, first = {}, defaultdict(float), defaultdict(list), {}
    for i, k in enumerate(x):
        counts[k] = counts.get(k, 0) + 1
        sums[NAMES[k]] += V[i]
        groups[k].append(i)
        if k not in first:
            first[k] = i
    total = len(counts) + max(sums.values()) + sum(first.values())
    for name, amount in sums.items():
        if amount > 3:
            total += PRICE[name]
    for members in groups.values():
        total += sum(D[a][b] for a in members for b in members)
    return total + sum(n * n for n in Counter(x).values()) + Counter(x)[2]


@labels
def keys_filled_on_demand(x):
    load, lists, other, fixed = {}, {}, {}, dict.fromkeys(NAMES, 0)
    for i, k in enumerate(x):
        if k in load:
            load[k] += W[i]
        else:
            load[k] = W[i]
        if k not in lists:
            lists[k] = []
        lists[k].append(V[i])
        other.setdefault((k, i % 2), []).append(i)
        fixed[NAMES[k]] += i
    clashes = sum(len(members) > 1 for members in other.values())
    return max(load.values()) + sum(max(v) for v in lists.values()) + clashes + fixed["oak"]


@labels
def seen_before(x):
    seen, places, repeats = set(), set(), 0
    for i, k in enumerate(x):
        if k in seen:
            repeats += W[i]
        else:
            seen.add(k)
        places.add((k, x[i - 1]))
    return repeats + 10 * len(seen) + 100 * len(places) + sum(PRICE[NAMES[k]] for k in seen)


@labels
def routes(x):
    routes = [[] for _ in range(3)]
    for stop, van in enumerate(x):
        routes[van].append(stop)
    total = 0
    for route in routes:
        if not route:
            continue
        here = 0
        for stop in route:
            total += D[here][stop]
            here = stop
        total += D[route[-1]][0] + (W[route[0]] if len(route) > 1 else 0)
    return total


@labels
def look_ups(x):
    site, item = SITES[x[0]], ITEMS[x[1] + 1]
    east, north = SITES[x[2] - 1]
    total = site.east + item.density + east * north + math.dist(site, SITES[x[3]])
    total += EDGES.get((x[0], x[1]), -3) + PRICE[NAMES[x[2]]] + len(NAMES[x[3]].replace("a", ""))
    return total + A[x[0]][x[1]] + A[x[2]] @ x + sum(COVERS[x[3]]) + math.comb(4, x[0])


@labels
def look_ups_that_fail(x):
    try:
        total = EDGES[x[0], x[1]]
    except KeyError:
        total = 50
    return total + W[x[2] + x[3] + 1] + AW[x[:2] * 2].sum()


@labels
def words(x):
    total = 0
    for k in x:
        kind = "low" if k == 0 else "high" if k == 2 else None
        if kind == "high" or Shift(k) is Shift.DAY:
            total += 3
        match k:
            case 0 | 1 if total > 3:
                total *= 2
            case 2:
                total -= 1
            case _:
                pass
    return total


@labels
def sorting(x):
    ranked = sorted(range(4), key=lambda i: x[i], reverse=True)
    pairs = sorted((x[i], -W[i]) for i in range(4))
    kept = sorted(V[i] * k for i, k in enumerate(x) if k)
    best = max(range(4), key=lambda i: x[i] * W[i])
    values = x.tolist()
    values.sort()
    total = ranked[0] + 4 * ranked[2] + pairs[1][1] + sum(kept[:2]) + best + values[1]
    return total + sum(heapq.nlargest(2, x)) + bisect.bisect([1, 3, 6], x.sum())


@labels
def ranges_and_slices(x):
    busy = np.zeros(5)
    for i in range(2):
        busy[x[i] : x[i] + 2] += 1
    total = sum(W[k] for k in range(x[2], x[3] + 1)) + sum(W[: x[0]]) + AW[x[1] :].sum()
    left = x[0] + 2 * x[1]
    while left > 0:
        left -= 2
        total += 1
    return total + busy @ np.arange(5) ** 2 + (0 < x[2] <= x[3] < 2)


@labels
def arithmetic(x):
    a, b, c, d = x.tolist()
    whole = (a - 1) // (b + 1) + (c - 3) % (d + 1) + x[0] // x[1] + x[2] % x[3] + 2**a
    rounded = int(V[1] * (c - 1)) + round(d / 2) + math.ceil(a / 4) + abs(b - c) + divmod(a, 2)[1]
    truths = (a > b) + (c > d) + ((x[0] > 0) + (x[1] > 0)) + ((a and b) or c) + (not d)
    return whole + 10 * rounded + 100 * truths + math.sqrt(a) + min(a, b, c) + math.prod(x + 1)


@labels
def tools(x):
    grid = copy.deepcopy(D)
    grid[x[0]][x[1]] = 20
    queue = deque(x)
    queue.rotate(1)
    fold = functools.reduce(operator.mul, map(functools.partial(operator.add, 1), x))
    peak = max(itertools.accumulate(k - 1 for k in x))
    same = list(x[:2]) == list(x[2:]) or (x[0], x[1]) < (x[2], 1)
    return sum(map(sum, grid)) + queue.popleft() + fold + peak + same + list(x).count(x[0])


@labels
def distributions(x):
    z, normal = x @ V - 8, scipy.stats.norm(1, 2)
    total = scipy.stats.norm.sf(3, z, 1 + x[0]) + normal.logcdf(z) + math.erf(z / 3)
    total += scipy.special.gammaln(z + 9) + scipy.special.logsumexp(x * V)
    return total + scipy.stats.poisson.cdf(x, V).prod() + scipy.stats.expon.pdf(z, scale=2)


@orders
def tour(order):
    route = [0, *order, 0]
    return sum(D[a][b] for a, b in itertools.pairwise(route)) + order[order[0]]


@orders
def places(order):
    place, array = [0] * 4, np.empty(4, int)
    for k, job in enumerate(order):
        place[job] = k
    array[order] = np.arange(4)
    left = list(range(4))
    left.remove(order[0])
    return place[1] + 4 * array[2] + 16 * list(order).index(3) + 64 * left[1]


@orders
def first_fit(order):
    room, end = [5, 5, 5], {}
    for job in order:
        for k in range(3):
            if W[job] <= room[k]:
                room[k] -= W[job]
                end[job] = k
                break
    return sum(free < 5 for free in room) + room[0] + 10 * end[2]
