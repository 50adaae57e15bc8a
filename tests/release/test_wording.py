"""No code outside the catalogue builds or parses a sentence, and the catalogue is whole."""

import pytest
from parcelkrig.core.base.catalogue import Field, entries, pieces, template
from parcelkrig.core.base.messages import Setting
from parcelkrig.core.base.option import options
from parcelkrig.core.base.wording import STYLES
from parcelkrig.core.documents.settings import ExportSettings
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


def test_all_that_is_declared_has_its_words():
    unworded = [name for name, each in options(ExportSettings).items() if not each.help]
    for job in JOBS.values():
        declared = {**options(job.settings), **{role.name: role for role in job.roles}}
        unworded += [name for name, each in declared.items() if not (each.label and each.help)]
        unworded += [output.name for output in job.outputs if not output.label]
        assert job.title and job.help
    assert unworded == []


def test_no_words_are_left_for_what_is_not_declared():
    names = {"export": set(options(ExportSettings)), "by-part": {"tier"}}
    for job in JOBS.values():
        parts = (each.name for each in (*job.roles, *job.outputs))
        names[job.name] = {"job", "job_docstring", *options(job.settings), *parts}
    names[""] = {"model", "layer", "result"}.union(*names.values())
    for code in entries():
        if code.startswith("declared."):
            topic, _, key = code.removeprefix("declared.").rpartition(".")
            assert key.removesuffix("-help").replace("-", "_") in names[topic], code


def test_a_jobs_own_words_go_before_the_shared():
    parcels = {
        name: role for name, job in JOBS.items() for role in job.roles if role.slot == "parcels"
    }
    assert (parcels["summarise"].label, parcels["fit"].label) == (
        "Parcels",
        "Parcels of composites",
    )
    assert options(JOBS["design"].settings)["mean"].label == "Expected mean"
    assert options(JOBS["assess"].settings)["mean"].label == "Known mean"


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
