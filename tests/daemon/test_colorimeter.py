"""The helper process that turns spectra into flux and colour."""

import subprocess
import sys

import pytest

from rig import colorimeter

NM = range(360, 831)
FLAT = [1.0] * len(NM)


def test_an_equal_energy_spectrum_is_illuminant_e_even_after_the_helper_was_killed():
    for _ in range(2):
        found = colorimeter.HELPER.photometry(NM, FLAT)
        assert (found["u_prime"], found["v_prime"]) == pytest.approx((4 / 19, 9 / 19), abs=1e-4)
        assert found["flux_lm"] == pytest.approx(683 * 106.857, rel=1e-4)  # the area under V(λ)
        colorimeter.HELPER.start().kill()


@pytest.mark.parametrize(("value", "cause"), [(0.0, "is dark"), (float("nan"), "not a number")])
def test_a_spectrum_that_cannot_be_used_says_why(value, cause):
    with pytest.raises(colorimeter.UnusableSpectrumError, match=cause):
        colorimeter.HELPER.photometry(NM, [value] * len(NM))


def test_a_helper_that_cannot_start_costs_only_the_reading(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(colorimeter.UnusableSpectrumError, match="see the log"):
        colorimeter._Helper().photometry(NM, FLAT)


def test_the_daemon_loads_no_fitting_library():
    heavy = "{'scipy', 'colour', 'matplotlib', 'pyarrow'}"
    code = f"import sys, rig.service; print(*{heavy} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []


def test_a_helper_whose_parent_has_gone_ends_without_a_traceback():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "rig.colorimeter"], **pipes) as helper:
        helper.stdout.close()
        helper.stdin.write(b"[[500, 600], [1, 1]]\n")
        helper.stdin.close()
        assert helper.stderr.read() == b""
