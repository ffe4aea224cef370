"""The mixed model, against lme4's published fits and against the likelihood itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rig.fitting import fit_decay
from rig.fitting.scatter import fit_scatter


def test_a_random_start_and_slope_are_those_of_lme4(reference_data):
    table = pd.read_csv(reference_data / "mixed/sleepstudy.csv")
    found = fit_decay(table.Days, table.Reaction, table.Subject, limit=500, model="linear").scatter
    assert [found.start, found.rate] == pytest.approx([251.405, 10.467], abs=1e-3)
    sds = [found.start_sd, found.rate_sd, found.noise_sd, found.shared_sd]
    assert sds == pytest.approx([24.740, 5.922, 25.592, 0], abs=1e-3)
    assert found.correlation == pytest.approx(0.07, abs=0.005)
    assert found.reml_criterion == pytest.approx(1743.628, abs=1e-3)


def test_crossed_effects_are_those_of_lme4(reference_data):
    table = pd.read_csv(reference_data / "mixed/penicillin.csv")
    found = fit_scatter(table.pivot(index="plate", columns="sample", values="diameter").to_numpy())
    variances = np.square([found.start_sd, found.shared_sd, found.noise_sd])
    assert variances == pytest.approx([0.7169, 3.7309, 0.3024], abs=1e-4)
    assert [found.start, found.start_error] == pytest.approx([22.9722, 0.8086], abs=1e-4)


def test_all_five_variances_maximise_the_restricted_likelihood():
    random, x, units = np.random.default_rng(1), np.arange(6.0), 5
    rows = random.normal(size=(units, 1)) + random.normal(1, 0.5, (units, 1)) * x
    rows += random.normal(0, 0.5, len(x)) + random.normal(0, 0.2, rows.shape)
    line = np.column_stack([np.ones(len(x)), x])
    design = np.tile(line, (units, 1))
    contrasts = np.linalg.svd(design)[0][:, 2:]

    def criterion(p):
        root = line @ [[p[0], 0], [p[1], p[2]]]
        whole = np.kron(np.eye(units), root @ root.T + p[4] ** 2 * np.eye(len(x)))
        whole += p[3] ** 2 * np.kron(np.ones((units, units)), np.eye(len(x)))
        density = stats.multivariate_normal(cov=contrasts.T @ whole @ contrasts)
        return np.linalg.slogdet(design.T @ design)[1] - 2 * density.logpdf(
            rows.ravel() @ contrasts
        )

    best, found = optimize.minimize(criterion, [1, 0, 0.5, 0.5, 0.2]), fit_scatter(rows, x)
    sds = [found.start_sd, found.rate_sd, found.shared_sd, found.noise_sd]
    expected = np.abs([best.x[0], np.hypot(*best.x[1:3]), *best.x[3:]])
    assert (sds, found.reml_criterion) == (
        pytest.approx(expected, rel=1e-3),
        pytest.approx(best.fun),
    )
