"""No code outside the catalogue builds or parses a sentence, and the catalogue is whole."""

import pytest
from parcelkrig.core.base.catalogue import Field, entries, pieces, template
from parcelkrig.core.base.messages import Setting
from parcelkrig.core.base.option import options
from parcelkrig.core.base.wording import STYLES
from parcelkrig.core.jobs.catalogue import JOBS

from tools import sentences


def test_no_sentence_is_built_or_parsed_outside_the_catalogue():
    found = {
        path.name: faults
        for path in sentences.sources()
        if (faults := list(sentences.faults(path.read_text("utf-8"))))
    }
    assert found == {}


@pytest.mark.parametrize(
    "source",
    [
        'text = f"{count} parcels are above"',
        'raise InputError("There are no samples.")',
        'label = tr("Wrote {}").format(path)',
        'is_far = "reach" in str(message)',
        'flags = re.findall("--[a-z]+", str(error))',
        'ending = "s" * bool(count)',
        'Message("no.such-code")',
        'Message("list.more", first="a")',
    ],
)
def test_that_check_finds(source):
    assert list(sentences.faults(source))


def test_every_entry_is_used():
    assert sentences.unused_codes() == []


def test_entries_name_real_options_and_styles():
    names = {"model", "layer", "overwrite", "verbose"}
    for job in JOBS.values():
        names.update(options(job.settings), (each.name for each in (*job.roles, *job.files)))
    for code in entries():
        for piece in pieces(template(code)):
            if isinstance(piece, Setting):
                assert piece.name in names, code
            elif isinstance(piece, Field):
                for style in set(piece.styles) - set(STYLES):
                    assert style.startswith("most=") or format(1, style), code
