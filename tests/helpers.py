"""A small survey, and shorthands that many tests use. Nothing here needs geopandas or QGIS."""

import csv
from configparser import ConfigParser
from contextlib import contextmanager

import numpy as np
import pytest
from parcelkrig.core.base.errors import InputError
from parcelkrig.core.base.messages import Message
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.kriging.model.model import Model
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG
from parcelkrig.core.kriging.support.parcels import Parcels
from parcelkrig.core.kriging.support.wkb import read_shapes
from parcelkrig.core.study.settings import AssessSettings
from shapely import wkt

from tools import ROOT, synthetic

EXAMPLE = ROOT / "resources" / "example"
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = "import sys, tools\nfrom parcelkrig.ui.cli import main\nsys.exit(main())"  # for python -c
COVARIANCE = synthetic.exponential(0.5, 120, 0.1)
MODEL, LOG_MODEL = Model(IDENTITY, "1", COVARIANCE), Model(LOG, "1", COVARIANCE)


def survey(count=40, side=500, seed=0, covariance=COVARIANCE):
    """Positions, and Gaussian values about 5."""
    random = np.random.default_rng(seed)
    positions = synthetic.scatter(random, count, side)
    matrix = covariance.variances.sum() - covariance.semivariance(positions[:, None] - positions)
    np.fill_diagonal(matrix, covariance.variances.sum())
    return positions, 5 + synthetic.draw(random, matrix)


def assessed(positions, values, targets, layers=None, fields=None, **options):
    """`targets` is a table, a list of rings or an array of points."""
    if isinstance(targets, list):
        targets = synthetic.parcels_table(targets)
    elif isinstance(targets, np.ndarray):
        targets = synthetic.points_table(targets)
    samples = synthetic.points_table(positions, z=values, **(fields or {}))
    inputs = synthetic.inputs_of(samples, targets, layers=layers or {})
    return assess(inputs, AssessSettings(value="z", **options))


def lines_of(result):
    return [str(note) for note in result.notes()]


def from_wkt(*texts):
    return Parcels.from_shapes(read_shapes(wkt.loads(each).wkb for each in texts))


def read_columns(path):
    """A CSV file's columns, as numbers where they are."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns = {}
    for name in rows[0]:
        try:
            columns[name] = np.array([row[name] or "nan" for row in rows], float)
        except ValueError:
            columns[name] = np.array([row[name] for row in rows])
    return columns


def hot_corner(folder):
    """A table of samples on a lattice 300 m by 180 m, and its one high spot, in the north-west."""
    hot = (500_030, 5_500_150)
    spots = [(500_010 + x, 5_500_010 + y) for x in range(0, 300, 20) for y in range(0, 180, 20)]
    path = folder / "hot.csv"
    path.write_text(
        "x,y,lead\n" + "".join(f"{x},{y},{9000 if (x, y) == hot else 50}\n" for x, y in spots)
    )
    return path, hot


def codes_in(messages):
    """With those of the messages that are their arguments."""
    return [
        each.code
        for message in messages
        for each in message.contents()
        if isinstance(each, Message)
    ]


def warnings_in(messages):
    return [each for each in messages if each.is_warning]


def said(messages, code):
    """The arguments of the one message of that code, which may be an argument of another."""
    contents = [each for message in messages for each in message.contents()]
    (found,) = {each for each in contents if isinstance(each, Message) and each.code == code}
    return found.arguments


def changed_rows(messages, code, /, **arguments):
    """The rows that the summary counts as changed or left out, with an action of that code."""
    wanted = Message(code, **arguments).arguments.items()
    (rows,) = {
        each.arguments["rows"]
        for each in messages
        if each.code == "phrase.changed-rows"
        and code in codes_in([each])
        and wanted <= said([each], code).items()
    }
    return rows


@contextmanager
def refused(code, /, **arguments):
    """Expects an InputError with a message of that code, and with at least those arguments."""
    with pytest.raises(InputError) as caught:
        yield caught
    assert code in codes_in([caught.value.message]), repr(caught.value.message)
    found = said([caught.value.message], code)
    assert {name: found[name] for name in arguments} == Message(code, **arguments).arguments


@contextmanager
def toy_among_the_jobs(monkeypatch):
    """Yields the job of fixtures/toy, which is in both catalogues meanwhile."""
    from parcelkrig.core.base import catalogue
    from parcelkrig.core.jobs.catalogue import JOBS

    from tests.fixtures.toy.declaration import JOB

    wording = ConfigParser()
    wording.read(FIXTURES / "toy" / "wording.ini")
    with monkeypatch.context() as patched:
        patched.setitem(JOBS, "toy", JOB)
        for topic in wording.sections():
            for key, text in wording.items(topic):
                patched.setitem(catalogue.entries(), f"{topic}.{key}", text)
        yield JOB
