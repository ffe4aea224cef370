"""Properties of the one table, over every testimony."""

from rig.control.lamps.table import VERDICTS, Says, Verdict

AGAINST = (Says.FAINT, Says.DARK, Says.UNSTEADY)
FAILS = (Verdict.DARK, Verdict.FLASHING)


def test_no_lamp_fails_without_a_witness_against_it():
    for said, verdict in VERDICTS.items():
        assert verdict not in FAILS or said.light in AGAINST or said.power in AGAINST, said


def test_no_lamp_is_lit_without_a_witness_for_it():
    for said, verdict in VERDICTS.items():
        if verdict in (Verdict.LIT, Verdict.SENSOR):
            assert Says.LIT in said or said.light is Says.FAINT, said


def test_one_witness_fails_no_lamp_that_the_other_two_show_lit():
    for said, verdict in VERDICTS.items():
        assert said.count(Says.LIT) < 2 or verdict not in FAILS, said


def test_one_witness_saves_no_lamp_that_the_other_two_show_dark():
    for said, verdict in VERDICTS.items():
        assert said.count(Says.DARK) < 2 or verdict in FAILS, said


def test_light_alone_decides_only_where_nothing_else_is_wired():
    assert VERDICTS[Says.DARK, Says.ABSENT, Says.ABSENT] is Verdict.DARK
    assert VERDICTS[Says.DARK, Says.ABSENT, Says.UNKNOWN] is Verdict.DOUBT
    assert VERDICTS[Says.DARK, Says.UNKNOWN, Says.ABSENT] is Verdict.DOUBT
