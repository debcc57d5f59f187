"""The designs that a stage can have, one in each module: its keys, its sentence, and what draws it."""

from surveyspec.spec.designs.base import RandomDesign, Target
from surveyspec.spec.designs.one_per_stratum import OnePerStratum
from surveyspec.spec.designs.simple_random import SimpleRandom
from surveyspec.spec.designs.stratified import Stratified
from surveyspec.spec.designs.systematic import Systematic
from surveyspec.spec.designs.tessellation import Tessellation

__all__ = [
    "ANALYSIS_KEYS",
    "SIZE_KEYS",
    "AnyDesign",
    "RandomDesign",
    "SimpleRandom",
    "Stratified",
    "Target",
    "Tessellation",
]

AnyDesign = SimpleRandom | Stratified | Systematic | OnePerStratum | Tessellation

# Keys that set a sample's size, which a top-up may change, and keys that only bear on its analysis.
SIZE_KEYS = ("n", "fraction", "targets", "per_stratum", "allocation", "sd", "minimum")
ANALYSIS_KEYS = ("merge", "finite_population")
