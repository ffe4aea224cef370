"""A few of the layouts that `make bench ONLY=tables` draws."""

from collections import Counter

from tests.files.drawn.judging import READ, SILENT, outcome, write


def test_no_layout_is_misread_in_silence_and_most_need_no_option(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path / "table.csv")[0] for seed in range(120)}
    assert [seed for seed, each in outcomes.items() if each == SILENT] == []
    assert Counter(outcomes.values())[READ] >= 0.9 * len(outcomes)


def test_a_wrong_reading_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr("rig.files.meaning.outsiders.by_name", lambda _: [])
    monkeypatch.setattr("rig.files.meaning.outsiders.by_numbers", lambda *_: [])
    assert any(outcome(seed, tmp_path / "table.csv")[0] == SILENT for seed in range(30))


def test_a_seed_writes_the_same_table_again(tmp_path):
    write(1, tmp_path / "once"), write(1, tmp_path / "again")
    assert (tmp_path / "once").read_bytes() == (tmp_path / "again").read_bytes()
