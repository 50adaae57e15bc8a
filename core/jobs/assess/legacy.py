"""LEGACY: names that let the front ends load until each is ported. Delete with its last user."""

from .areas import Inspection  # noqa: F401
from .assessment import Assessment
from .inspection import Inspector
from .parts import AssessedPart, Finding
from .thresholds import PlannedThreshold

Assessed = SiteAssessment = Assessment
Subject = Part = AssessedPart
SiteInspector, Topic, Applying = Inspector, Finding, PlannedThreshold


def subjects_of(result, index=0):
    return list(result.parts)


def applying(thresholds, found):
    return thresholds.planned(found)


def cleared_hot_spots(assessed):
    return []
