"""The variogram's points and its model are of the same thing."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.kriging.fit.variogram import Cloud, residual_cloud
from parcelkrig.core.kriging.model.file import read_model
from parcelkrig.core.running.on_files import run_on_files
from parcelkrig.core.study.variography import cloud_of

from tests.helpers import FIXTURES

MODEL = FIXTURES / "model-format-1.json"  # of logs: exponential, 0.6 over 300 m, nugget 0.05
CENSORED = {"value": "pb", "model": MODEL, "non_detects": "censored"}


@pytest.mark.slow
def test_censoring_leaves_the_points_on_average_where_the_whole_data_have_them(tmp_path):
    random, limit, table = np.random.default_rng(0), 200, tmp_path / "lab.csv"
    xy = random.uniform(0, 2000, (100, 2))
    apart = np.linalg.norm(xy[:, None] - xy, axis=2)
    root = np.linalg.cholesky(0.6 * np.exp(-apart / 300) + 0.05 * np.eye(100))
    edges, found = np.array([150, 300, 600, 1000]), []
    for logs in 5 + random.normal(size=(30, 100)) @ root.T:
        cells = (each if each > limit else f"<{limit}" for each in np.exp(logs))
        table.write_text("x,y,pb\n" + "\n".join(f"{x},{y},{c}" for (x, y), c in zip(xy, cells)))
        study = run_on_files(JOBS["assess"], samples=table, targets=table, **CENSORED).work().study
        clouds = Cloud.of(xy @ [1, 1j], logs), cloud_of(study), residual_cloud(study.as_measured)
        found.append([each.binned(edges).classical for each in clouds])
    whole, expected, substituted = np.mean(found, axis=0)
    assert_allclose(expected, whole, 0.08)
    assert (substituted < 0.8 * whole).all()
    assert np.isnan(clouds[1].binned().robust).all()


def test_an_anisotropic_model_is_taken_at_the_pairs_that_there_are():
    covariance = read_model(MODEL).covariance
    narrow = replace(covariance.structures[0], azimuth=0.0, ratio=0.2)
    eastward = Cloud.of(10.0 * np.arange(40) + 0j, np.zeros(40)).binned(np.array([10.5, 20.5]))
    expected = 0.05 + 0.6 * (1 - np.exp(-np.array([10, 20]) / 60))
    assert_allclose(eastward.expected(replace(covariance, structures=(narrow,))), expected)
