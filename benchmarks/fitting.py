"""Life fits against lifelines and surpyval: likelihood, coverage of the bounds, and CPU time."""

import math
import os
import time
import warnings
from dataclasses import dataclass
from importlib.metadata import version

# Idle BLAS threads spin, and would be counted as CPU time. It must be set before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import lifelines
import numpy as np
import pandas as pd
import surpyval
from _targets import Targets
from scipy import stats

from rig.fitting import FitError, fit_life

ERRORS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
LIFELINES = {"weibull": lifelines.WeibullAFTFitter, "lognormal": lifelines.LogNormalAFTFitter}
USE_C = 45.0


def arrhenius(temperature_c):
    """1 / kT, less its value at 85 °C. The peers converge better on a centred covariate."""
    return (1 / (temperature_c + 273.15) - 1 / 358.15) / 8.617385e-5


@dataclass
class Lives:
    distribution: str
    hours: np.ndarray
    failed: np.ndarray
    temperature_c: np.ndarray | None
    true_b10_h: float

    def __post_init__(self):
        self.upper = np.where(self.failed, self.hours, np.inf)
        self.stresses = {} if self.temperature_c is None else {"temperature_c": self.temperature_c}

    def fit(self):
        return fit_life(
            self.hours, self.upper, distribution=self.distribution, stresses=self.stresses
        )

    def frame(self):
        covariates = {"x": arrhenius(self.temperature_c)} if self.stresses else {}
        return pd.DataFrame({"hours": self.hours, "failed": self.failed, **covariates})


def draw(random, distribution, units, censored, stressed, sigma=0.5):
    """A test at 60, 85 and 110 °C, or at one stress, ended with that share still working."""
    temperature_c = np.resize([60.0, 85.0, 110.0], units)
    ea_ev, errors = 0.3 * stressed, ERRORS[distribution]
    z = errors.rvs(size=units, random_state=random)
    hours = 5000 * np.exp(ea_ev * arrhenius(temperature_c) + sigma * z)
    end_h = np.sort(hours)[math.ceil(units * (1 - censored) - 1e-9) - 1]
    b10_h = 5000 * math.exp(ea_ev * arrhenius(USE_C) + sigma * errors.ppf(0.1))
    return Lives(
        distribution,
        np.minimum(hours, end_h),
        hours <= end_h,
        temperature_c if stressed else None,
        b10_h,
    )


def likelihood(targets):
    random = np.random.default_rng(1)
    shortfalls, ours_refused, theirs_refused = [], 0, 0
    for number in range(200):
        distribution = list(ERRORS)[number % 2]
        censored = 0.9 if number % 5 == 0 else random.uniform(0, 0.9)
        units, sigma = int(random.integers(30, 301)), random.uniform(0.2, 1.5)
        lives = draw(random, distribution, units, censored, number % 4 > 1, sigma)
        try:
            ours = lives.fit().log_likelihood
        except FitError:
            ours_refused += 1
            continue
        try:
            theirs = LIFELINES[distribution]().fit(lives.frame(), "hours", "failed")
        except lifelines.exceptions.ConvergenceError:
            theirs_refused += 1
            continue
        shortfalls.append(theirs.log_likelihood_ - ours)
    targets.check("sets of 200 left unfitted", str(ours_refused), "0", ours_refused == 0)
    targets.check(
        f"log-likelihood below lifelines', worst of {len(shortfalls)} ({theirs_refused} refused)",
        f"{max(shortfalls):.1e}",
        "1e-6 or less",
        max(shortfalls) <= 1e-6,
    )


def coverage(targets):
    for seed, (distribution, censored, stressed) in enumerate(
        [
            ("weibull", 0, False),
            ("weibull", 0.5, False),
            ("weibull", 0, True),
            ("weibull", 0.3, True),
            ("lognormal", 0, False),
            ("lognormal", 0.5, False),
        ]
    ):
        random, covered = np.random.default_rng(seed), 0
        for _ in range(1000):
            lives = draw(random, distribution, 30, censored, stressed)
            try:
                b10 = lives.fit().life(0.1, 0.9, {"temperature_c": USE_C})
            except FitError:  # counts as a miss
                continue
            covered += (b10.lower or 0) <= lives.true_b10_h <= (b10.upper or math.inf)
        model = f"{distribution}{'-Arrhenius' if stressed else ''}, {censored:.0%} censored"
        targets.check(
            f"90 % bounds on B10 cover, {model}",
            f"{covered / 10:.1f} %",
            "87 to 93 %",
            870 <= covered <= 930,
        )


def cpu_ms(work, repeats):
    """The median of five rounds, after one call that loads whatever is loaded lazily."""
    work()
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            work()
        rounds.append(1000 * (time.process_time() - start) / repeats)
    return float(np.median(rounds))


def speed(targets):
    random = np.random.default_rng(1)
    lives = draw(random, "weibull", 300, 0.3, True)
    frame = lives.frame()
    covariates, censored = frame[["x"]].to_numpy(), (~lives.failed).astype(int)
    peers_ms = {
        "lifelines": cpu_ms(
            lambda: lifelines.WeibullAFTFitter().fit(frame, "hours", "failed").standard_errors_, 3
        ),
        "surpyval": cpu_ms(
            lambda: surpyval.WeibullAFT.fit(
                x=lives.hours, Z=covariates, c=censored
            ).standard_errors(),
            3,
        ),
    }
    ours_ms = cpu_ms(lives.fit, 200)
    peers = ", ".join(f"{name} {version(name)} {ms:.0f} ms" for name, ms in peers_ms.items())
    ratio = min(peers_ms.values()) / ours_ms
    targets.check(
        f"300-unit Weibull-Arrhenius fit with errors, {ours_ms:.2f} ms ({peers})",
        f"{ratio:.0f} times as fast",
        "50 or more",
        ratio >= 50,
    )
    for units, repeats in ((3000, 50), (30000, 10)):
        fewer_ms = ours_ms
        ours_ms = cpu_ms(draw(random, "weibull", units, 0.3, True).fit, repeats)
        targets.check(
            f"{units} units, {ours_ms:.2f} ms, against a tenth of them",
            f"{ours_ms / fewer_ms:.1f} times the time",
            "12 or less",
            ours_ms <= 12 * fewer_ms,
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="lifelines|surpyval|autograd")
    results = Targets()
    for benchmark in (speed, likelihood, coverage):
        benchmark(results)
    results.exit()
