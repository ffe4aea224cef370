"""How often the 90 % bounds on a life hold the truth.

python benchmarks/bounds.py [grid] [units] [back-test] [early-stop] [in-use] [--seed N]
"""

import argparse
import itertools
import math
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1")

import numpy as np
from _targets import Targets

from rig.analysis.life import Method
from rig.config.campaign import EarlyStop
from rig.daemon.refits import why_not_known
from rig.files import read_degradation, read_lives
from rig.fitting import Estimate, FitError, Readings, analyse_lives, fit_decay, normalise
from rig.fitting.ranks import kaplan_meier
from rig.fitting.results import LONGEST_PROJECTION
from rig.fitting.system import failed_by
from tests.analysis.made import Truth, analysed, arrhenius, holds, made

L70_H, TEST_H, RUNS = 25000, 6000, 400


def readings(truth, random, units, points):
    hours = np.linspace(0, TEST_H, points)
    light = truth.light(random, units, hours)
    return np.tile(hours, units), light.ravel(), np.repeat(np.arange(units), points)


def decays(seed, cell):
    """A mean that has not measurably fallen counts by its lower bound."""
    units, points, shared, exponent = cell
    random = np.random.default_rng(
        [seed, units, points, round(1e4 * shared), round(100 * exponent)]
    )
    truth = Truth(L70_H, exponent=exponent, shared=shared)
    fits = [fit_decay(*readings(truth, random, units, points), limit=0.7) for _ in range(RUNS)]
    return [each.life or Estimate(math.inf, each.at_least) for each in fits]


def shares(lives, truth):
    too_high = np.mean([(life.lower or 0) > truth for life in lives])
    return np.mean([holds(life, truth) for life in lives]), too_high


def grid(targets, pool, seed):
    cells = list(
        itertools.product((5, 10, 25), (4, 7, 12), (0, 0.002, 0.005, 0.01), (0.8, 0.9, 1, 1.1, 1.2))
    )
    lives = dict(zip(cells, pool.map(partial(decays, seed), cells), strict=True))
    held, high = np.array([shares(each, L70_H) for each in lives.values()]).T
    print(f"     {len(cells)} cells of {RUNS}; over all of them the bounds held {held.mean():.1%}")
    for what, figures, worst, target, met in (
        ("held", held, held.argmin(), "85 % or more", held.min() >= 0.85),
        ("lower bound too high", high, high.argmax(), "8 % or less", high.max() <= 0.08),
    ):
        targets.check(f"{what}, worst cell {cells[worst]}", f"{figures[worst]:.1%}", target, met)
    ideal = lives[10, 7, 0, 1]
    reach = [max(1 - it.lower / it.estimate, it.upper / it.estimate - 1) for it in ideal]
    figure = f"{np.median(reach):.1%}, and within 15 % in {np.mean(np.less(reach, 0.15)):.0%}"
    targets.check(
        "ten ideal lamps, farther bound", figure, "15 % or less", np.median(reach) <= 0.15
    )


def b10s(seed, cell):
    l70_h, noise, shared, exponent, model = cell
    random = np.random.default_rng([seed, l70_h, round(100 * exponent)])
    truth, lives = Truth(l70_h, 0.2, exponent, noise=noise, shared=shared), []
    for _ in range(RUNS // 2):
        rows = Readings(*readings(truth, random, 10, 7), 0.7, model).lives()
        found = Method("lognormal").analyse(rows, shares=[0.1]).percentiles[0]
        lives.append(found.life or Estimate(math.inf, found.at_least))
    return shares(lives, l70_h * math.exp(-1.28155 * 0.2 / exponent))


def units(targets, pool, seed):
    errors = ((0.001, 0), (0.004, 0), (0.002, 0.005))
    cells = [
        (l70_h, *error, exponent, model)
        for l70_h, error, exponent, model in itertools.product(
            (25000, 80000), errors, (0.85, 1, 1.15), ("stretched", "exponential")
        )
    ]
    held, high = np.array(list(pool.map(partial(b10s, seed), cells))).T
    figure = (
        f"{held.min():.1%} at worst, {held.mean():.1%} in all; too high {high.max():.1%} at worst"
    )
    what = f"B10 of ten lamps, {len(cells)} cells, worst {cells[held.argmin()]}"
    targets.check(what, figure, "85 % or more", held.min() >= 0.85)


def back_test_readings(path):
    """Half the test's readings say when the mean will be where it was at each later one."""
    for table in read_degradation(path).groups():
        series = normalise(table.time, table.value, table.unit, scale=table.scale)
        times, early = np.unique(table.time), table.time <= table.time.max() / 2
        means = np.array([series.value[table.time == time].mean() for time in times])
        worse, half = means if series.rising else -means, times <= times[-1] / 2
        for index in np.flatnonzero(
            ~half & (worse > np.maximum.accumulate(np.append(-np.inf, worse[:-1])))
        ):
            rows = (each[early] for each in (table.time, series.value, table.unit))
            try:
                found = fit_decay(
                    *rows, limit=means[index], rising=series.rising, relative=series.relative
                )
            except FitError:
                continue
            if life := found.life or (found.at_least and Estimate(math.inf, found.at_least)):
                yield life, times[index]


def back_test_lives(path):
    """Half the test's failures say what share will have failed at its end, in each condition."""
    table = read_lives(path)
    seen = np.where(np.isfinite(table.upper), table.upper, table.lower)
    levels = np.zeros(len(seen)) if table.temperature_c is None else table.temperature_c
    ends = np.array([seen[levels == level].max() for level in levels])
    early = (
        np.minimum(table.lower, ends / 2),
        np.where(table.upper <= ends / 2, table.upper, np.inf),
    )
    for level in np.unique(levels):
        own, use = levels == level, {"temperature_c": level} if np.ptp(levels) else {}
        stresses = {"temperature_c": levels} if use else {}
        analysis = analyse_lives(*early, counts=table.count, stresses=stresses, use=use)
        times, surviving = kaplan_meier(seen[own], np.isfinite(table.upper[own]), table.count[own])
        for time, left in zip(times, surviving, strict=True):
            if time > ends[own][0] / 2:
                share, most = failed_by(analysis, time)
                yield share or Estimate(0, 0, most), 1 - left


def back_test(targets, pool, seed):
    if not (folder := os.environ.get("LEDRIG_REFERENCE_DATA")):
        print("     No back-test: LEDRIG_REFERENCE_DATA is not set")
        return
    curves = (
        "degradation/gaas_laser",
        "degradation/luminosity",
        "lm80/schuld_55c_200ma",
        "mixed/device_b",
    )
    for name in (
        *curves,
        *sorted(f"life/{path.stem}" for path in Path(folder, "life").glob("*.csv")),
    ):
        test = back_test_readings if name in curves else back_test_lives
        found = list(test(Path(folder, f"{name}.csv")))
        held = sum(holds(bounds, truth) for bounds, truth in found)
        over = sum(
            truth < (it.lower or 0) if name in curves else truth > it.upper for it, truth in found
        )
        print(f"     {name}: held {held} of {len(found)}; {over} were worse than the bounds")


def stop_early(seed):
    """The life when the daemon's own rule would stop, with the truth and the hours tested."""
    random = np.random.default_rng(seed)
    truth = Truth(
        l70_h=1000,
        scatter=random.uniform(0.05, 0.3),
        exponent=random.uniform(0.9, 1.1),
        sudden_h=1000 * 3 ** random.uniform(-1, 1),
        shape=random.uniform(1, 5),
        shared=random.uniform(0, 0.005),
    )
    count, median_h = int(random.integers(6, 21)), truth.median_h()
    rule = EarlyStop(least_hours=1, converged=seed % 2 == 0, precision=(None, 0.4)[seed % 2])
    for until_h in 200 * 1.15 ** np.arange(22):
        so_far = made(truth, 4000, seed, units=count, points=161, until_h=until_h)
        (found,) = analysed(so_far).conditions
        shown = {
            "life_h": found.joint.life and vars(found.joint.life),
            "established": found.established,
            "converged": bool(found.convergence and found.convergence.stop),
            "convergence": "not yet",
            "warnings": found.warnings,
            "warning_kinds": [each.kind for each in found.warnings],
        }
        if not why_not_known(rule, shown, until_h, LONGEST_PROJECTION):
            return found.joint.life, median_h, until_h
    return None


def early_stop(targets, pool, seed):
    stops = list(filter(None, pool.map(stop_early, range(1000 * seed, 1000 * seed + 200))))
    held = np.mean([holds(life, truth) for life, truth, _ in stops])
    high = np.mean([life.lower > truth for life, truth, _ in stops])
    when = np.median([until_h / truth for _, truth, until_h in stops])
    what = f"{len(stops)} of 200 mixes stop, usually at {when:.2f} lives; too high {high:.1%}; held"
    targets.check(what, f"{held:.1%}", "85 % or more", held >= 0.85)


def life_in_use(seed):
    """Two heats that switch, in half the tests beside two that do not; used at 3 h a day."""
    cycles_kill, with_continuous = seed % 2 == 0, seed % 4 > 1
    truth = Truth(6000, shared=0.002, **{"sudden_cycles" if cycles_kill else "sudden_h": 1500})
    layout = itertools.product((1.0, None) if with_continuous else (1.0,), (100, 120))
    conditions = [
        made(
            truth.at(arrhenius(0.4, heat_c)),
            2500,
            [seed, number],
            name=f"c{number}",
            junction_c=heat_c,
            on_h=on_h,
        )
        for number, (on_h, heat_c) in enumerate(layout)
    ]
    use = {"hours_per_day": 3, "junction_c": 95, "delta_t_avg_k": 55}
    (found,) = analysed(*conditions, use=use).applications
    years = truth.at(arrhenius(0.4, 95)).median_h(on_h=3) / (3 * 365)
    life, told = found.life, found.product.clocks.killed_by
    bounds = life.life_years or Estimate(math.inf, life.at_least_years)
    return holds(bounds, years), told == ("cycles" if cycles_kill else "hours"), told is None


def in_use(targets, pool, seed):
    held, right, open_ = np.array(
        list(pool.map(life_in_use, range(1000 * seed, 1000 * seed + 200)))
    ).T
    wrong = 200 - right.sum() - open_.sum()
    print(f"     Hours or cycles: {right.sum()} right, {open_.sum()} left open, {wrong} wrong")
    targets.check(
        "200 lives in use, held", f"{held.mean():.1%}", "85 % or more", held.mean() >= 0.85
    )


if __name__ == "__main__":
    parts = {
        it.__name__.replace("_", "-"): it for it in (grid, units, back_test, early_stop, in_use)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seed", type=int, default=1)
    arguments, results = parser.parse_args(), Targets()
    with ProcessPoolExecutor() as workers:
        for part in arguments.parts:
            parts[part](results, workers, arguments.seed)
    results.exit()
