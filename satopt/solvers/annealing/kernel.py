"""The compiled inner loop: propose a move, price it from running sums, accept or refuse it.

All of it is in one file because numba's cache does not notice a change in another.
"""

import math
from functools import partial

from numba import njit, uint64

from satopt._compiling import compiled
from satopt.solvers.annealing.layout import (
    BY_V,
    BY_VX,
    BY_X,
    FIRST,
    FIRST_BACK,
    INTERACTION,
    PAIR,
    REACH_BEND,
    REACH_SLOPE,
    SECOND,
    SECOND_BACK,
    Model,
    State,
)

# Nothing here allocates, and counting references to the arrays would cost more than the work.
_compiled = partial(compiled, _nrt=False)
# A call would copy the descriptors of all the arrays, which also costs more than the work.
_inlined = njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False)

# Work is counted in units of a nanosecond or two, so that a budget does not depend on the machine.
MOVE_WORK = 100


@_inlined
def _uniform(state: State) -> float:
    word = state.random[0]
    word ^= word >> uint64(12)
    word ^= word << uint64(25)
    word ^= word >> uint64(27)
    state.random[0] = word
    return ((word * uint64(0x2545F4914F6CDD1D)) >> uint64(11)) * 2.0**-53


@_inlined
def _snap(model: Model, j: int, wanted: int, away: int) -> int:
    """Return the allowed count nearest to ``wanted``, passing over ``away`` if there is another."""
    if model.level_starts[j] == model.level_starts[j + 1]:
        return min(max(wanted, model.lower[j]), model.upper[j])
    nearest = away
    for at in range(model.level_starts[j], model.level_starts[j + 1]):
        level = model.levels[at]
        if level != away and (nearest == away or abs(level - wanted) < abs(nearest - wanted)):
            nearest = level
    return nearest


@_inlined
def _jump(model: Model, state: State, j: int, direction: int) -> int:
    """Return a new count for j: one unit away, some units away, or at the end of its range."""
    now, low, high = state.counts[j], model.lower[j], model.upper[j]
    if now == low or (now < high and direction > 0):
        sign, room = 1, high - now
    else:
        sign, room = -1, now - low
    kind = _uniform(state)
    if kind < 0.25:
        room = 1
    elif kind < 0.55:
        room = 1 + int(room * _uniform(state) ** 3)
    elif kind < 0.65 and low + high != 2 * now:
        return _snap(model, j, low + high - now, now)
    return _snap(model, j, now + sign * room, now)


@_inlined
def _propose(model: Model, state: State, inside: int, loose: float) -> int:
    """Fill in the movers and their steps, and return how many there are."""
    owed = int(model.low[0] - state.levels[0]) if _uniform(state) < 0.3 else 0
    count = 0
    for turn in range(len(state.movers)):
        # Clusters between their limits can take up a remainder at little cost.
        if inside and _uniform(state) < (0.5 if turn else 0.2):
            j = state.inside[int(_uniform(state) * inside)]
        else:
            j = model.free[int(_uniform(state) * len(model.free))]
        repeated = False
        for at in range(count):
            repeated |= state.movers[at] == j
        if repeated:
            continue
        if turn == 0:
            new = _jump(model, state, j, 1 if _uniform(state) < 0.5 else -1)
        elif turn == 1 and _uniform(state) < 0.3:
            new = _jump(model, state, j, owed)
        else:
            new = _snap(model, j, state.counts[j] + owed, -1)
        if new != state.counts[j]:
            state.movers[count], state.steps[count] = j, new - state.counts[j]
            owed -= state.steps[count]
            count += 1
            if owed == 0 or _uniform(state) < loose:
                break
    return count


@_inlined
def _own(model: Model, j: int, pi: float) -> float:
    x, c = pi - model.centre, model.own
    value = x * (c[j, 1] + x * (c[j, 2] + x * (c[j, 3] + x * c[j, 4])))
    if c[j, 5] > 0:
        value += c[j, 5] / pi
    return value + c[j, 6] / (1 - pi) if c[j, 6] > 0 else value


@_inlined
def _alone(model: Model, state: State, j: int, step: int) -> float:
    """Return the change from j's step, squares and reach aside; add its steps to the biases'."""
    old, new = state.counts[j] / model.sizes[j], (state.counts[j] + step) / model.sizes[j]
    dx, fields = new - old, state.fields
    change = _own(model, j, new) - _own(model, j, old) + dx * (fields[j, PAIR] + fields[j, BY_X])
    if model.coupled:
        was, now = old * (1 - old), new * (1 - new)
        change += (now - was) * fields[j, BY_V]
        change += (now * (new - model.centre) - was * (old - model.centre)) * fields[j, BY_VX]
    middle, terms = old + new - 2 * model.centre, model.square_terms
    for s in range(len(state.biases)):
        slope = terms[j, s, 0] + terms[j, s, 1] * middle + fields[j, PAIR + 1 + s]
        state.bias_steps[s] += dx * slope
    return change


@_inlined
def _squares(model: Model, state: State, keep: bool) -> float:
    """Return the change that the biases' steps make, and clear the steps."""
    change = 0.0
    for s in range(len(state.biases)):
        step = state.bias_steps[s]
        change += model.square_weights[s] * step * (2 * state.biases[s] + step)
        state.biases[s] += step * keep
        state.bias_steps[s] = 0.0
    return change


@_inlined
def _estimate(model: Model, state: State, count: int) -> tuple[float, float]:
    """Price the move in constant time, and return the relief too. The coupling is approximate."""
    change, links = 0.0, model.links
    for at in range(count):
        j = state.movers[at]
        dx = state.steps[at] / model.sizes[j]
        change += _alone(model, state, j, state.steps[at])
        change += dx * (state.fields[j, REACH_SLOPE] + dx * state.fields[j, REACH_BEND])
        for earlier in range(at):
            k, low, high = state.movers[earlier], links.starts[j], links.starts[j + 1]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if links.rows[middle] <= k else (low, middle)
            if low < high and links.rows[low] == k:
                both = dx * state.steps[earlier] / model.sizes[k]
                change += both * links.values[low, PAIR]
                for s in range(len(state.biases)):
                    state.bias_steps[s] += both * links.values[low, PAIR + 1 + s]
    relief = 0.0
    for s in range(len(state.biases)):
        step = state.bias_steps[s]
        relief += state.relief[s] * step * (2 * (state.biases[s] - state.pivots[s]) + step)
    return change + _squares(model, state, False), relief


@_inlined
def _penalty(model: Model, state: State, count: int, sign: int) -> float:
    """Move the limits' levels by the steps, or back, and return the change in their cost."""
    change, limits = 0.0, model.limits
    for at in range(count):
        j = state.movers[at]
        for entry in range(limits.starts[j], limits.starts[j + 1]):
            row = limits.rows[entry]
            old = state.levels[row] + state.shift[row]
            state.levels[row] += sign * state.steps[at] * limits.values[entry]
            new = state.levels[row] + state.shift[row]
            low, high = model.low[row], model.high[row]
            past = max(low - new, new - high, 0.0) ** 2 - max(low - old, old - high, 0.0) ** 2
            change += state.stiffness[row] * past
    return change


@_inlined
def _spread(model: Model, state: State, j: int, dx: float, dv: float, dvx: float) -> float:
    """Pass a change in j on to the running sums, and return the change through its reach."""
    links, reach, fields = model.links, model.reach, state.fields
    for entry in range(links.starts[j], links.starts[j + 1]):
        k, values = links.rows[entry], links.values
        if model.coupled:
            fields[k, BY_V] += values[entry, FIRST] * dx + values[entry, INTERACTION] * dv
            fields[k, BY_VX] += values[entry, SECOND] * dx
            fields[k, BY_X] += values[entry, FIRST_BACK] * dv + values[entry, SECOND_BACK] * dvx
        for channel in range(PAIR, fields.shape[1]):
            fields[k, channel] += values[entry, channel] * dx
    state.spread[j] += dv
    slope = bend = 0.0
    for entry in range(reach.starts[j], reach.starts[j + 1]):
        row, value = reach.rows[entry], reach.values[entry]
        owner, weight = model.reach_owner[row], model.reach_weight[row] * value
        fields[owner, BY_V] += weight * dx * (2 * state.reached[row] + value * dx)
        state.reached[row] += value * dx
        slope += 2 * state.spread[owner] * weight * state.reached[row]
        bend += state.spread[owner] * weight * value
    fields[j, REACH_SLOPE], fields[j, REACH_BEND] = slope, bend
    return dx * (slope - dx * bend)


@_inlined
def _apply(model: Model, state: State, count: int, sign: int) -> float:
    """Make the move, or take it back, and return the exact change in the objective."""
    change = 0.0
    for at in range(count):
        j, step = state.movers[at], sign * state.steps[at]
        change += _alone(model, state, j, step)
        old, new = state.counts[j] / model.sizes[j], (state.counts[j] + step) / model.sizes[j]
        was, now = old * (1 - old), new * (1 - new)
        dvx = now * (new - model.centre) - was * (old - model.centre)
        change += _spread(model, state, j, new - old, now - was, dvx)
        state.counts[j] += step
    return change + _squares(model, state, True)


@_inlined
def _work(model: Model, j: int) -> int:
    links = model.links.starts[j + 1] - model.links.starts[j]
    reach = model.reach.starts[j + 1] - model.reach.starts[j]
    return 20 + links * model.links.values.shape[1] // 2 + 4 * reach


@_inlined
def _list_inside(model: Model, state: State) -> int:
    """List the clusters that are between their limits, and return how many there are."""
    inside = 0
    for j in model.free:
        if model.lower[j] < state.counts[j] < model.upper[j]:
            state.inside[inside] = j
            inside += 1
    return inside


@_inlined
def _record(model: Model, state: State) -> None:
    if state.energy[0] >= state.energy[1]:
        return
    for row in range(len(state.levels)):
        if not model.low[row] <= state.levels[row] <= model.high[row]:
            return
    state.energy[1] = state.energy[0]
    for j in range(len(state.counts)):
        state.best[j] = state.counts[j]


@_compiled
def prepare(model: Model, state: State) -> None:
    """Fill in a new state's running sums."""
    for j in range(len(state.counts)):
        pi = state.counts[j] / model.sizes[j]
        x, v = pi - model.centre, pi * (1 - pi)
        _spread(model, state, j, x, v, v * x)
        for entry in range(model.limits.starts[j], model.limits.starts[j + 1]):
            state.levels[model.limits.rows[entry]] += model.limits.values[entry] * state.counts[j]
    _record(model, state)


@_compiled
def sweep(model: Model, state: State, temperature: float, loose: float, budget: int) -> None:
    """Walk at one temperature; ``loose`` is the chance that a move stops short of the total."""
    spent = moves = samples = kept = 0
    inside = _list_inside(model, state)
    while spent < budget:
        if state.staleness[0] >= len(model.free):
            inside, state.staleness[0] = _list_inside(model, state), 0
            if model.coupled:
                for j in model.free:
                    _spread(model, state, j, 0.0, 0.0, 0.0)
                    spent += _work(model, j)
        if moves % 64 == 0:
            samples += 1
            for row in range(len(state.levels)):
                state.mean_levels[row] += (state.levels[row] - state.mean_levels[row]) / samples
            for s in range(len(state.biases)):
                state.mean_biases[s] += (state.biases[s] - state.mean_biases[s]) / samples
        moves += 1
        spent += MOVE_WORK
        count = _propose(model, state, inside, loose)
        total = state.levels[0]
        change, relief = _estimate(model, state, count)
        penalty = _penalty(model, state, count, 1) - relief
        if state.levels[0] == total and kept < len(state.rises):
            state.rises[kept] = change - relief
            kept += 1
        if change + penalty < 20 * temperature and count:
            allowed = -temperature * math.log(1 - _uniform(state)) - penalty
            if change < allowed:
                for at in range(count):
                    spent += _work(model, state.movers[at])
                state.staleness[0] += 1
                change = _apply(model, state, count, 1)
                if change < allowed:
                    state.energy[0] += change
                    _record(model, state)
                    continue
                _apply(model, state, count, -1)
        _penalty(model, state, count, -1)
