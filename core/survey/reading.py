"""The options that say how a table of results is read."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.choices import DecimalMark, NonDetects, NonDetectsInSums


@dataclass(frozen=True)
class ReadingOptions:
    """How a table of results is read. All but the last three are settings of the same names."""

    value: str = ""
    substance: tuple[str, ...] = ()
    unit: str | None = None
    depth: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    pool: tuple[str, ...] = ()
    column: tuple[str, ...] = ()
    non_detects: NonDetects = "auto"
    flag: str | None = None
    qualifier: tuple[str, ...] = ()
    detection_limit: float | str | None = None
    decimal: DecimalMark = "auto"
    sum_non_detects: NonDetectsInSums = "half"
    composite_of: str | None = None
    increments: int | str | None = None
    x: str | None = None
    y: str | None = None
    modelled: tuple[str, ...] = ()  # fields that the trend or a covariable accounts for
    lenient: bool = False  # for a further table, which need not have the fields named here
    presence: bool = False  # as found or not found, for the standard "not present"

    @property
    def limit(self) -> float | None:
        """The detection limit, if it is given as a number."""
        return None if isinstance(self.detection_limit, str) else self.detection_limit
