"""The fitting core: arrays in, frozen results out. docs/methods/ gives the formulas.

A function raises FitError, with the reason, where the data cannot support its result.
"""

from rig.fitting.application import (
    ApplicationLife,
    StressLine,
    application_life,
    fit_cycles_line,
    fit_l70_line,
)
from rig.fitting.boundary import Boundary, BoundaryVerdict, arrhenius_factor, judge_boundary
from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.colour import Colour, ColourShift, colour_of, colour_shift
from rig.fitting.competing import CombinedLife, FailureMode, combine_modes
from rig.fitting.convergence import (
    Convergence,
    StopRule,
    convergence_of_degradation,
    convergence_of_lives,
)
from rig.fitting.cycling import CyclingFit, CyclingLife, fit_cycling
from rig.fitting.degradation import Curve, Decay, fit_decay
from rig.fitting.endurance import Endurance, judge_endurance
from rig.fitting.life import LifeFit, fit_life
from rig.fitting.life_analysis import LifeAnalysis, analyse_lives, of_one_cause
from rig.fitting.life_sample import Given
from rig.fitting.mission import BlackModel, Climate, Mission, MissionLife, Period
from rig.fitting.projected_lives import Readings
from rig.fitting.results import Estimate, FitError
from rig.fitting.series import Normalised, normalise
from rig.fitting.thermal import Luminaire, OperatingTable
from rig.fitting.tm21 import Tm21, Tm21Rules, project_tm21
from rig.fitting.tm21_interpolation import InSitu, interpolate_tm21

__all__ = [
    "ApplicationLife",
    "BlackModel",
    "Boundary",
    "BoundaryVerdict",
    "Caveat",
    "Climate",
    "Colour",
    "ColourShift",
    "CombinedLife",
    "Convergence",
    "Curve",
    "CyclingFit",
    "CyclingLife",
    "Decay",
    "Doubt",
    "Endurance",
    "Estimate",
    "FailureMode",
    "FitError",
    "Given",
    "InSitu",
    "LifeAnalysis",
    "LifeFit",
    "Luminaire",
    "Mission",
    "MissionLife",
    "Normalised",
    "OperatingTable",
    "Period",
    "Readings",
    "StopRule",
    "StressLine",
    "Tm21",
    "Tm21Rules",
    "analyse_lives",
    "application_life",
    "arrhenius_factor",
    "colour_of",
    "colour_shift",
    "combine_modes",
    "convergence_of_degradation",
    "convergence_of_lives",
    "fit_cycles_line",
    "fit_cycling",
    "fit_decay",
    "fit_l70_line",
    "fit_life",
    "interpolate_tm21",
    "judge_boundary",
    "judge_endurance",
    "normalise",
    "of_one_cause",
    "project_tm21",
]
