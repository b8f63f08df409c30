"""The cvxpy engine: HiGHS chooses the signs on a polygon, and Clarabel solves the exact cones."""

from __future__ import annotations

from dataclasses import replace
import warnings

import cvxpy as cp
import numpy as np

from ..modes import offered_powers_kw, within_reach_kw
from ..physics import least_powers_kw, limit_power, stored_rate_kw
from ..power_factor import excess_kvar
from ..problem import InfeasibleError, PlanError, Problem, Terms
from ..series import Bools, Floats
from ..site import Strategy
from .deadline import Deadline
from .lattice import needs_lattice
from .objective import remainder
from .programme import Cone, Programme
from .programme_battery import Expression
from .schedule import level, operation, powers_kw
from .steps import sample_steps
from .terms import base_terms, cost_tolerance, holds_limit, typical_price, usage_price

_TANGENTS = np.linspace(0, np.pi, 13)
_MOST_ROUNDS = 12
_KNAPSACK_SHARE = 0.3
_TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-12, "tol_feas": 1e-10}
_SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
# Less than this is a solver's rounding.
_NOISE_KW = 1e-5


def solve_powers(problem: Problem, deadline: Deadline) -> Floats:
    """Return the battery's power in each step."""
    if problem.site.power_factor.strategy is Strategy.RECEDING:
        return _recede(problem, deadline)
    return _optimum(problem, np.full(len(problem.hours), holds_limit(problem.site)), deadline)


def calmed(problem: Problem, battery_kw: Floats, terms: Terms, deadline: Deadline) -> Floats:
    """Return equally good powers that are steady over equal prices."""
    if problem.site.battery.modes:
        return battery_kw
    drawn_kwh = -stored_rate_kw(problem.site.battery, battery_kw) * problem.hours
    return powers_kw(problem, level(problem, sample_steps(problem, terms, deadline), drawn_kwh))


def _recede(problem: Problem, deadline: Deadline) -> Floats:
    """Solve P_rh. A solution stays optimal, and is kept, up to a step that it cannot correct."""
    kept: list[float] = []
    while True:
        battery_kw = _optimum(problem, np.arange(len(problem.hours)) == 0, deadline)
        run = operation(problem, base_terms(problem), battery_kw)
        excess = excess_kvar(run.grid_kw, run.grid_kvar, problem.site.power_factor.ratio)
        if not (excess[1:] > _NOISE_KW).any():
            return np.append(kept, battery_kw)
        step = 1 + int((excess[1:] > _NOISE_KW).argmax())
        kept += battery_kw[:step].tolist()
        problem = remainder(problem, run, step)


def _optimum(problem: Problem, held: Bools, deadline: Deadline) -> Floats:
    """Return the optimal powers, with a binary for the direction only where one proves needed."""
    now, least_kw = problem.conditions, max(least_powers_kw(problem.site.battery))
    for one_way in ((np.minimum(now.buy, now.sell) < 0) | (least_kw > 0), np.ones_like(held)):
        charge_kw, discharge_kw = approximate(problem, Programme(problem, held, one_way), deadline)
        if np.minimum(charge_kw, discharge_kw).max() < _NOISE_KW:
            break
    if problem.site.battery.modes:
        return _as_modes(problem, charge_kw - discharge_kw)
    return _within_range(problem, charge_kw - discharge_kw)


def approximate(problem: Problem, model: Programme, deadline: Deadline) -> list[Floats]:
    """Add tangents until the polygon's optimum, a lower bound, meets the best exact solution."""
    # Solvers' tolerances are absolute, so costs are stated in hundredths of a typical price.
    scale, tolerance = 100 / typical_price(problem), cost_tolerance(problem)
    # Whole steps of a mode or a loss make a knapsack, whose last digits take hours to prove.
    time_share = _KNAPSACK_SHARE if needs_lattice(problem.site.battery) else 1.0
    beta_h = usage_price(problem.site) * problem.hours
    sizes: list[Floats | float] = list(np.linspace(0, problem.site.battery.rating_kva, 5))
    cost, least, best = model.cost + model.calm, np.inf, None
    for _ in range(_MOST_ROUNDS):
        signs = [cp.Variable(z.shape, boolean=True) for z in model.binaries]
        outer = [z == sign for z, sign in zip(model.binaries, signs, strict=True)]
        outer += [tangent for cone in model.cones for tangent in _tangents(cone)]
        usage = exact_usage = 0.0
        if model.S_B is not None:
            usage = beta_h @ cp.maximum(*(2 * cp.multiply(s, model.S_B) - s**2 for s in sizes))
            exact_usage = beta_h @ cp.square(model.S_B)
        relaxed = cp.Problem(cp.Minimize(scale * (cost + usage)), model.constraints + outer)
        gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": scale * tolerance}
        _run(relaxed, deadline, cp.HIGHS, time_share, **gaps)
        cut_short = relaxed.status == cp.USER_LIMIT and np.isfinite(relaxed.value)
        if relaxed.status not in _SOLVED and not cut_short:
            break
        _note_tangents(model, sizes)

        if found := _with_signs_fixed(model, scale * (cost + exact_usage), deadline):
            _note_tangents(model, sizes)
            if found[0] < least:
                least, best = found
        if cut_short or least - relaxed.value <= scale * tolerance:
            break
    if best is not None:
        return best
    if holds_limit(problem.site):
        limit = problem.site.power_factor.limit
        raise InfeasibleError(f"a power factor of {limit:g} cannot be held in every step")
    raise PlanError(f"the cvxpy engine found no plan: HiGHS ended with {relaxed.status}")


def _with_signs_fixed(
    model: Programme, cost: Expression, deadline: Deadline
) -> tuple[float, list[Floats]] | None:
    """Return the exact cost and powers under the last solution's signs, if there are any."""
    cones = [cp.norm(cp.vstack([cone.x, cone.y]), axis=0) <= cone.radius for cone in model.cones]
    signs, found = model.signs(), None
    for _ in range(_MOST_ROUNDS):
        fixed = [binary == sign for binary, sign in zip(model.binaries, signs, strict=True)]
        exact = cp.Problem(cp.Minimize(cost), model.constraints + cones + fixed)
        try:
            _run(exact, deadline, cp.CLARABEL, **_TIGHT)
        except PlanError:
            # A clipping hybrid sits on its circle, which leaves the cone no inside to work in.
            exact = cp.Problem(exact.objective, exact.constraints)
            _run(exact, deadline, cp.CLARABEL, static_regularization_constant=1e-7)
        if exact.status not in _SOLVED:
            break
        found = exact.value, [np.array(power.value) for power in model.powers]
        # A step that a sign holds at zero grid power may now move to its other side.
        before, signs = signs, model.signs()
        if all(map(np.array_equal, before, signs)):
            break
    return found


def _tangents(cone: Cone) -> list[Expression]:
    return [
        cp.multiply(np.cos(angle), cone.x) + cp.multiply(np.sin(angle), cone.y) <= cone.radius
        for angle in (*_TANGENTS, *cone.angles)
    ]


def _note_tangents(model: Programme, sizes: list[Floats | float]) -> None:
    """Have the next polygon touch the cones where the last solution lies."""
    for cone in model.cones:
        cone.angles.append(np.arctan2(cone.y.value, cone.x.value))
    if model.S_B is not None:
        sizes.append(model.S_B.value)


def _run(
    programme: cp.Problem,
    deadline: Deadline,
    solver: str,
    time_share: float = 1.0,
    **options: float,
) -> None:
    try:
        with warnings.catch_warnings():
            # Inaccuracy is judged by the bound and by the physics check.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            programme.solve(solver=solver, time_limit=deadline.check() * time_share, **options)
    except cp.SolverError as error:
        deadline.check()
        raise PlanError(f"the cvxpy engine failed: {error}") from error
    deadline.check()


def _as_modes(problem: Problem, battery_kw: Floats) -> Floats:
    """Return the powers of the modes that come nearest, which rids them of rounding."""
    battery, stored_kwh = problem.site.battery, problem.stored_kwh
    offered_kw = offered_powers_kw(problem.site, problem.conditions)
    for step, hours in enumerate(problem.hours):
        options_kw = within_reach_kw(battery, offered_kw[:, step], stored_kwh, hours)
        battery_kw[step] = options_kw[np.abs(options_kw - battery_kw[step]).argmin()]
        stored_kwh += float(stored_rate_kw(battery, battery_kw[step])) * hours
    return battery_kw


def _within_range(problem: Problem, battery_kw: Floats) -> Floats:
    """Return the powers rid of rounding, which would add up to overrun the battery's range."""
    site, stored_kwh = problem.site, problem.stored_kwh
    least_kw = max(site.battery.min_power_kw / 2, _NOISE_KW)
    size_kw = np.maximum(np.abs(battery_kw), site.battery.min_power_kw)
    battery_kw = np.where(np.abs(battery_kw) > least_kw, np.copysign(size_kw, battery_kw), 0.0)
    # A step at the minimum power that just reaches the range's end must not be cut to nothing.
    site = replace(site, battery=replace(site.battery, min_power_kw=0.0))
    for step, hours in enumerate(problem.hours):
        now = problem.conditions[step : step + 1]
        battery_kw[step] = limit_power(site, now, battery_kw[step], stored_kwh, hours)
        stored_kwh += float(stored_rate_kw(site.battery, battery_kw[step])) * hours
    return battery_kw
