"""Optuna's own tests of a sampler."""

import pytest

import doetune as dt

suite = pytest.importorskip("optuna.testing.pytest_samplers")
pytestmark = pytest.mark.slow


class TestSequentialSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(params=[5, 60])
    def sampler(self, request):
        return lambda: dt.SequentialSampler(request.param)
