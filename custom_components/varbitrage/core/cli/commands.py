"""`plan`, `backtest` and `replay`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from importlib import import_module
import json
import os
from pathlib import Path
import sys
from time import perf_counter
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import replay
from ..backtest import BacktestError, Run, run_backtest
from ..backtest import report_figures as figures
from ..backtest.hardware import Hardware
from ..backtest.report import render_report
from ..backtest.run import Powers
from ..backtest.simulate import Progress
from ..engines import solve
from ..files.diagnostics import read_replay_data
from ..files.home import Home, read_home
from ..files.site import read_site_file
from ..files.text import FileError
from ..planner import solve_problem
from ..problem import InfeasibleError, Plan, PlanError, SolveTimeoutError
from ..site import Engine, ForecasterName, Site
from .arguments import DECIMAL_MARKS, UsageError, build_parser
from .output import Schedule, render, schedule_json, step_rows, summary_rows, warnings
from .whole_file import whole_file_problem

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2


def run(argv: Sequence[str] | None) -> int:
    """Run a command. Each failure is one line on stderr, with nothing on stdout."""
    try:
        args = build_parser().parse_args(argv)
        print({"plan": _plan, "backtest": _backtest, "replay": _replay}[args.command](args))
    except (UsageError, FileError, BacktestError) as error:
        return _fail(EXIT_BAD_INPUT, str(error))
    except SolveTimeoutError as error:
        return _fail(EXIT_FAILED, f"{error}; raise planner.time_limit_s, or use a shorter file")
    except PlanError as error:
        return _fail(EXIT_FAILED, str(error))
    return 0


def _fail(status: int, message: str) -> int:
    print("varbitrage: error:", " ".join(message.splitlines()), file=sys.stderr)
    return status


def _plan(args: Namespace) -> str:
    home, site = _read_files(args)
    _import_extras(site, forecasts=False)
    started = perf_counter()
    try:
        plan = solve(whole_file_problem(home, site))
    except InfeasibleError:
        plan = None
    seconds = perf_counter() - started
    schedule = _scored(home, site, plan) if plan else None
    _print_notes(args, home)
    if args.json:
        return _json(schedule_json(schedule, seconds))
    if schedule is None:
        return (
            f"Infeasible: no plan holds a power factor of {site.power_factor.limit:g} in every "
            'step. strategy = "penalty" comes as close as it can.'
        )
    return render(*_tables(schedule), f"Optimal, solved in {seconds:.3f} s.")


def _backtest(args: Namespace) -> str:
    home, site = _read_files(args)
    _import_extras(site, forecasts=True)
    if args.report:
        _check_report_path(args.report, (args.home, args.site))
    warmup_days = (
        figures.default_warmup_days(home) if args.warmup_days is None else args.warmup_days
    )
    started = perf_counter()
    with _progress_bar(args.quiet) as progress:
        hardware = Hardware.sold_as(site.battery) if args.battery == "real" else None
        result = run_backtest(home, site, warmup_days, args.tracking, progress, hardware=hardware)
    seconds = perf_counter() - started
    if args.report:
        try:
            args.report.write_text(render_report(result, args.home.name), "utf-8", "replace")
        except OSError as error:
            raise FileError(args.report, f"cannot be written: {error.strerror}") from None
    _print_notes(args, home)
    rows = home.rows(slice(-len(result.start_s), None))
    schedule = Schedule(rows, replace(site, flexible=result.site.flexible), result.controller)
    if not args.json:
        return render(
            f"{figures.describe_period(result)} Days of warm-up: {warmup_days:g}."
            + " The battery has the flaws of a real one." * bool(hardware),
            figures.comparison_rows(result),
            *warnings(schedule),
            figures.forecast_rows(result),
        )
    return _json(
        schedule_json(schedule, seconds),
        **figures.credited_savings(result),
        perfect_saving=result.perfect.metrics.saving,
        self_consumption_saving=result.self_consumption.metrics.saving,
        warmup_days=warmup_days,
        tracking=result.tracking,
        battery=args.battery,
        plans=result.plans,
        fallbacks=result.fallbacks,
        comparison=figures.comparison(result),
        forecast_errors=[asdict(error) for error in result.forecast_errors],
    )


def _replay(args: Namespace) -> str:
    data = read_replay_data(args.diagnostics)
    try:
        problem, spread = replay.load(data)
    except replay.ReplayError as error:
        raise FileError(args.diagnostics, str(error)) from None
    _import_extras(problem.site, forecasts=False)
    started = perf_counter()
    plan = solve_problem(problem, spread).plan
    seconds = perf_counter() - started
    home = Home(problem.edges_s[:-1], problem.edges_s[1:], problem.conditions, problem.clock)
    schedule = _scored(home, problem.site, plan)
    difference_kw = replay.largest_difference_kw(data, plan)
    same = difference_kw <= replay.SAME_WITHIN_KW
    if args.json:
        data = schedule_json(schedule, seconds)
        return _json(data, same_plan=same, largest_difference_w=difference_kw * 1000)
    verdict = "is the same as" if same else f"differs by up to {difference_kw * 1000:.1f} W from"
    return render(*_tables(schedule), f"This plan {verdict} the one in the diagnostics.")


def _read_files(args: Namespace) -> tuple[Home, Site]:
    site = read_site_file(args.site)
    decimal = DECIMAL_MARKS.get(args.decimal)
    home = read_home(args.home, zone=args.timezone, date_order=args.date_order, decimal=decimal)
    if not home.zoned and (site.goal or site.force or site.flexible):
        which = "goal and force" if site.goal or site.force else "the flexible loads'"
        detail = f"its times have no offset to match {which} times with; pass --timezone"
        raise FileError(args.home, detail)
    return home, site


def _import_extras(site: Site, *, forecasts: bool) -> None:
    """Import what the site needs now, so that it is neither timed nor missed half way."""
    needs = []
    if site.planner.engine is Engine.CVXPY:
        needs += [("engine", "cvxpy", module) for module in ("cvxpy", "highspy", "clarabel")]
    if forecasts and site.planner.forecaster is ForecasterName.PAPER:
        needs += [("forecaster", "paper", "statsmodels.tsa.arima.model")]
    for setting, extra, module in needs:
        try:
            import_module(module)
        except ImportError:
            package = module.partition(".")[0]
            detail = f"needs {package}; install the extra: pip install 'varbitrage[{extra}]'"
            raise UsageError(f'{setting} = "{extra}" {detail}') from None


def _check_report_path(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse before a long run what would fail after it."""
    if os.path.exists(path) and any(path.samefile(other) for other in inputs):  # noqa: PTH110
        raise FileError(path, "the report would overwrite this input file")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise FileError(path, "cannot be written: its folder does not exist")
    if os.path.isdir(path):  # noqa: PTH112
        raise FileError(path, "cannot be written: it is a folder; name a file")


@contextmanager
def _progress_bar(quiet: bool) -> Iterator[Progress]:
    """Start the bar with the first row, so that a refusal before it stays one line."""
    bars: list[tqdm[Any]] = []
    with ExitStack() as stack:

        def progress(done: int, total: int) -> None:
            if not bars:
                # A log file keeps every redraw.
                interval_s = 0.1 if sys.stderr.isatty() else 10.0
                tqdm.monitor_interval = 0  # Rows come steadily, so no thread need watch the bar.
                bar = tqdm(total=total, unit="row", mininterval=interval_s, disable=quiet)
                bars.append(stack.enter_context(bar))
            bars[0].update(done - bars[0].n)

        yield progress


def _scored(home: Home, site: Site, plan: Plan) -> Schedule:
    totals = plan.problem.totals
    run = Run.scored(home, site, plan.run, Powers.of(plan), totals)
    # A replay starts from its own charge, not from the settings'.
    each_kwh = np.array([each.stored_kwh for each in plan.per_battery])
    return Schedule(home, site, replace(run, stored_kwh=plan.stored_kwh, each_kwh=each_kwh), totals)


def _tables(schedule: Schedule) -> list[figures.Rows | str]:
    return [step_rows(schedule), summary_rows(schedule), *warnings(schedule)]


def _print_notes(args: Namespace, home: Home) -> None:
    for note in () if args.quiet else home.notes:
        print(f"varbitrage: note: {note}", file=sys.stderr)


def _json(data: dict[str, Any], **extra: object) -> str:
    """Return strict JSON, with the long list last."""
    summary = {key: value for key, value in data.items() if key != "steps"}
    return json.dumps(summary | extra | {"steps": data["steps"]}, allow_nan=False)
