"""Thinning for charts, on scans that are put straight into a database."""

import numpy as np
import pytest
import sqlalchemy as sa

from rig.store import scans, tables
from rig.store.series import channel_series

ALL_TIME = (0, 10**14)


@pytest.fixture
def series_of():
    engine = sa.create_engine("sqlite://")
    tables.metadata.create_all(engine, [tables.scans, tables.hours])

    def store_and_read(times_s, values, positions=(0,), points=200):
        rows = [
            {"condition_id": 1, "number": number, "time_ms": round(1000 * time_s)}
            | {"phase": "dwell", "readings": row.tobytes()}
            for number, (time_s, row) in enumerate(zip(times_s, np.float32(values), strict=True), 1)
        ]
        with engine.begin() as connection:
            connection.execute(tables.scans.insert(), rows)
            scans.summarise_hours(connection, 1)
            return channel_series(connection, 1, positions, ALL_TIME, points)

    yield store_and_read
    engine.dispose()


@pytest.mark.parametrize(
    ("count", "resolution"), [(150, "scans"), (5000, "envelope"), (11_000, "hourly")]
)
def test_single_peaks_and_a_gap_survive_thinning(series_of, count, resolution):
    times_s = 60.0 * np.arange(count)
    times_s[count // 2 :] += 5 * 3600
    values = np.random.default_rng(1).uniform(20, 21, (count, 2))
    values[count // 3, 1], values[count - 7, 1] = 140, -5
    found = series_of(times_s, values, positions=(1, 0))

    assert found.resolution == resolution
    assert len(found.times_s) <= 210
    assert (np.diff(found.times_s) >= 0).all()
    assert (np.nanmin(found.values[:, 0]), np.nanmax(found.values[:, 0])) == (-5, 140)
    assert np.nanmax(found.values[:, 1]) <= 21
    peak_s = found.times_s[np.nanargmax(found.values[:, 0])]
    assert peak_s == pytest.approx(times_s[count // 3], abs=times_s[-1] / 80)
    (gap_s,) = found.times_s[np.isnan(found.values[:, 0])]
    assert times_s[count // 2 - 1] < gap_s < times_s[count // 2]


def test_a_change_of_pace_is_no_gap(series_of):
    times_s = np.cumsum([60] * 30 + [1] * 100 + [10] * 20)
    assert not np.isnan(series_of(times_s, np.ones((150, 1))).values).any()


def test_a_bad_reading_is_a_gap_in_its_own_line_only(series_of):
    found = series_of([0, 10, 20], [[1, 4], [np.nan, 5], [3, 6]], positions=(0, 1))
    np.testing.assert_array_equal(found.values, [[1, 4], [np.nan, 5], [3, 6]])


def test_a_clock_that_was_set_back_does_not_turn_the_chart_round(series_of):
    found = series_of([100, 110, 120, 50, 60, 130], np.arange(6).reshape(6, 1))
    assert (np.diff(found.times_s) >= 0).all()
    assert found.values[~np.isnan(found.values)].tolist() == list(range(6))
