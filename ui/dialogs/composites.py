"""The offer to take results without a position as composites over the parcels that they name."""

from __future__ import annotations

from ...core.survey.overview import Unplaced
from ...core.tables.columns import as_text
from ...core.tables.words import class_name
from ..qt import tr
from .base import Dialog
from .cures import Cure


def composite_cure(dialog: Dialog) -> Cure:
    """It fills in what the tables make plain, and shows the rows for the rest."""
    unplaced = dialog.preview.found.unplaced
    field = _naming_field(dialog, unplaced) if unplaced else ""

    def act() -> None:
        widgets = dialog.form.widgets
        if unplaced and field:
            widgets["composite_of"].restore(field)
            widgets["increments"].restore(widgets["increments"].state() or unplaced.cores)
        dialog.reveal("increments" if field else "composite_of")

    if field:
        return Cure(tr("Use them as composites of the parcels that they name"), act)
    return Cure(tr("Those without a position are composites…"), act)


def _naming_field(dialog: Dialog, unplaced: Unplaced) -> str:
    """A field of both tables, in which a parcel has the name that an unplaced result gives."""
    parcels = dialog.form.widgets["targets"].layers.currentLayer()
    for name, cell in unplaced.examples.items() if parcels is not None else ():
        if (index := parcels.fields().lookupField(name)) >= 0:
            names = {class_name(as_text(each)) for each in parcels.uniqueValues(index)}
            # A field such as the land use, which most parcels share, names none of them.
            if class_name(cell) in names and 2 * len(names) > parcels.featureCount():
                return name
    return ""
