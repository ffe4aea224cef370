import openpyxl
import pytest

from rig.errors import InputError
from rig.files import read_spectra

NM = list(range(380, 781, 20))
A, B = [n / 8 for n in range(21)], [-0.25 + n / 4 for n in range(21)]


def lines(pattern, values=A):
    rows = enumerate(zip(NM, values, B, strict=True))
    return "".join(pattern.format(i=i, nm=nm, a=a, b=b) + "\n" for i, (nm, a, b) in rows)


def row(*cells):
    return ",".join(map(str, cells)) + "\n"


def read(tmp_path, text, **columns):
    (tmp_path / "lamp.csv").write_text(text, encoding="utf-8")
    return read_spectra(tmp_path / "lamp.csv", columns)


def as_lists(found):
    return {s.name: dict(zip(s.wavelengths_nm, s.values, strict=True)) for s in found.spectra}


@pytest.mark.parametrize(
    "text",
    [
        lines("{nm},{a}"),
        lines("{nm} nm, {a}"),
        lines("  {nm}.0   {a}").replace(".", ","),
        lines("{nm:.4e};{a:.4e}").replace(".", ","),
        "Model\tX\nCCT\t5198\nIRR\t2.6\n" + lines("{nm}nm\t{a}"),
        "Data from X\n>>>>>Begin<<<<<\n" + lines("{nm}\t{a}") + ">>>>>End<<<<<\n",
        "Title,x\nCCT [K],5000\n" + lines("Spectral Data {nm}[nm],{a}"),
        "Pixel,Wavelength,lamp\n,(nm),(W/nm)\n" + lines("{i},{nm},{a}"),
        "lamp,nm\n" + lines("{a},{nm}"),
        row(*NM) + row(*A),
    ],
)
def test_one_spectrum(tmp_path, text):
    assert as_lists(read(tmp_path, text)) == {"lamp": dict(zip(NM, A, strict=True))}


@pytest.mark.parametrize(
    "text",
    [
        "nm,0,500\n" + lines("{nm},{a},{b}"),
        "Aged lamps,,\n\nλ (nm),0,500\n" + lines("{nm},{a},{b}"),
        "nm,0,nm,500\n" + lines("{nm},{a},{nm},{b}"),
        "hours,wavelength,value\n" + lines("0,{nm},{a}") + lines("500,{nm},{b}"),
        "wavelength,value,hours\n" + lines("{nm},{a},0\n{nm},{b},500"),
        "Title\n" + row("hours", "CCT", *NM) + row(0, 3000, *A) + row(500, 3010, *B),
    ],
)
def test_several_spectra(tmp_path, text):
    expected = {"0": dict(zip(NM, A, strict=True)), "500": dict(zip(NM, B, strict=True))}
    assert as_lists(read(tmp_path, text)) == expected


def test_hours_that_look_like_wavelengths_stay_names(tmp_path):
    hours = range(400, 801, 100)
    across = row("nm", *hours) + lines("{nm}" + ",{a}" * 5)
    down = row("hours", *NM) + "".join(row(each, *A) for each in hours)
    for text in (across, down):
        assert list(as_lists(read(tmp_path, text))) == list(map(str, hours))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for cells in [("nm", "A"), *zip(NM, A, strict=True)]:
        book.active.append(cells)
    book.save(tmp_path / "lamp.xlsx")
    assert as_lists(read_spectra(tmp_path / "lamp.xlsx")) == {"A": dict(zip(NM, A, strict=True))}


def test_a_garbled_wavelength_is_reported(tmp_path):
    for text in (row(*NM) + row(*A), lines("{nm},{a}")):
        assert "5OO" in read(tmp_path, text.replace("500", "5OO")).warnings[0]


def test_a_gap_is_reported(tmp_path):
    found = read(tmp_path, "nm,A\n" + lines("{nm},{a}", [*A[:9], "", *A[10:]]))
    assert len(found.spectra[0].values) == 20
    assert "lacks 1 of its readings" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "nm,A\n" + lines("{nm},{a}", [*A[:9], "OVER", *A[10:]]),
            "line 11: 'OVER' is not a number",
        ),
        ("nm,A\n" + lines("{nm},{a}").replace(".", ","), "decimal commas"),
        ("um,A\n" + lines("0.{nm},{a}"), "nanometres"),
        ("name,x,y\nA,0.4,0.4\n", "found no spectrum"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def as_energy(joule_nm):
    return pytest.approx([a * joule_nm / nm for a, nm in zip(A, NM, strict=True)], 1e-5, 0)


MICROMOLE_J_NM = 119.6266  # Avogadro's number, Planck's constant and the speed of light


@pytest.mark.parametrize(
    ("text", "joule_nm"),
    [
        ("nm,Photon flux (µmol/s/nm)\n" + lines("{nm},{a}"), MICROMOLE_J_NM),
        ("Wavelength,A\nnm,umol m-2 s-1 nm-1\n" + lines("{nm},{a}"), MICROMOLE_J_NM),
        ("Spectral PPFD of lamp 3\nnm,A\n" + lines("{nm},{a}"), MICROMOLE_J_NM),
        ("Wavelength (nm) PFD (mmol/m2/s/nm)\n" + lines("{nm} {a}"), 1000 * MICROMOLE_J_NM),
        ("nm,A,Unit\n" + lines("{nm},{a},µmol/nm"), MICROMOLE_J_NM),
        ("nm,quanta/s/nm\n" + lines("{nm},{a}"), 1.986446e-16),
        (row("lamp", *NM) + row("PFD", *A), MICROMOLE_J_NM),
    ],
    ids=range(7),
)
def test_photons_become_energy_unless_the_user_knows_better(tmp_path, text, joule_nm):
    found = read(tmp_path, text)
    assert found.spectra[0].values == as_energy(joule_nm)
    assert "--quantity energy" in found.warnings[0]
    assert "photons" in str(found.read_as)
    stated = read_spectra(tmp_path / "lamp.csv", quantity="energy")
    assert (stated.spectra[0].values.tolist(), stated.warnings) == (A, ())


@pytest.mark.parametrize(
    ("above", "doubtful"),
    [
        ("PPFD (µmol/m2/s),250\n", True),
        ("PPFD: 250 µmol/m2/s\nnm,A\n", True),
        ("nm,200 µmol\n", True),
        ("PPFD,250\nnm,A (W/m2/nm)\n", False),
        ("Photon Systems spectrometer\nnm,Quantum board\n", False),
    ],
)
def test_talk_of_photons_is_not_a_unit(tmp_path, above, doubtful):
    found = read(tmp_path, above + lines("{nm},{a}"))
    assert found.spectra[0].values.tolist() == A
    assert ["--quantity photons" in each for each in found.warnings] == [True] * doubtful
    stated = read_spectra(tmp_path / "lamp.csv", quantity="photons")
    assert stated.spectra[0].values == as_energy(MICROMOLE_J_NM)


def test_each_column_has_its_own_quantity(tmp_path):
    energy, photons = read(tmp_path, "nm,A,PFD\n" + lines("{nm},{a},{a}")).spectra
    assert energy.values.tolist() == A
    assert photons.values == as_energy(MICROMOLE_J_NM)


def spdx(quantity="flux", prolog="", tag=""):
    data = lines(f'<{tag}SpectralData wavelength="{{nm}}.0"> {{a}} </{tag}SpectralData>')
    return (
        f'<?xml version="1.0"?>{prolog}\n<{tag}IESTM2714 xmlns="iestm2714" xmlns:t="iestm2714">'
        f"<{tag}SpectralDistribution><{tag}SpectralQuantity>{quantity}</{tag}SpectralQuantity>\n"
        f"{data}</{tag}SpectralDistribution></{tag}IESTM2714>"
    )


@pytest.mark.parametrize(("tag", "encoding"), [("", "utf-8-sig"), ("t:", "utf-16")])
def test_tm27(tmp_path, tag, encoding):
    (tmp_path / "lamp.spdx").write_text(spdx(tag=tag), encoding=encoding)
    found = read_spectra(tmp_path / "lamp.spdx")
    assert (as_lists(found), found.warnings) == ({"lamp": dict(zip(NM, A, strict=True))}, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (spdx("reflectance"), "not a light source"),
        (spdx("T-Factor"), "not a light source"),
        (spdx("&q;", '<!DOCTYPE IESTM2714 [<!ENTITY q "flux">]>'), "DOCTYPE"),
        (spdx("&q;"), "undefined entity"),
        (spdx()[:-20], "damaged"),
        (spdx().replace("400.0", "4OO"), "line 4: '4OO' is no wavelength"),
        ('<?xml version="1.0"?><Workbook/>', "no SpectralData"),
    ],
    ids=range(7),
)
def test_tm27_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
