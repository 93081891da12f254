"""Optuna's own cases, for each of our samplers."""

import pytest
from optuna.testing import pytest_samplers

import structopt

pytestmark = pytest.mark.filterwarnings("ignore:CMAESSampler cannot search the category")


class Ours:
    @pytest.fixture(params=["GASampler", "SurrogateSampler", "CMAESSampler"])
    def sampler(self, request):
        return getattr(structopt, request.param)


class TestBasic(Ours, pytest_samplers.BasicSamplerTestCase):
    pass


class TestRelative(Ours, pytest_samplers.RelativeSamplerTestCase):
    pass


class TestSingleObjective(pytest_samplers.SingleOnlySamplerTestCase):
    @pytest.fixture(params=["GASampler", "CMAESSampler"])
    def sampler(self, request):
        return getattr(structopt, request.param)


class TestSeveralObjectives(pytest_samplers.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return structopt.SurrogateSampler
