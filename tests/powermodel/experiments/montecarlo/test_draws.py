import numpy as np
import pytest

from powermodel import Wind
from powermodel.experiments.montecarlo.draws import Draws

WIND = Wind([1, 2, 3], [50, 50, 4], [1e3, 6, 4], [2, 3, 4]).with_correlation(0.3)


def errors(draws, scenarios, size):
    return np.vstack(list(draws.errors(scenarios, size)))


def test_a_scenario_depends_on_the_seed_and_its_number_alone():
    whole = errors(Draws(WIND, seed=5), 100, 100)
    assert np.array_equal(errors(Draws(WIND, seed=5), 45, 7), whole[:45])
    assert not np.array_equal(errors(Draws(WIND, seed=6), 100, 100), whole)


@pytest.mark.parametrize("correlation", [-0.5, 0.3, 1.0])
def test_errors_have_the_covariance_even_if_it_is_singular(correlation):
    wind = Wind([1, 2, 3], [50] * 3, [1e3] * 3, [2, 3, 4]).with_correlation(correlation)
    drawn = errors(Draws(wind), 100_000, 10_000)
    np.testing.assert_allclose(drawn.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose(np.cov(drawn.T), wind.covariance, rtol=0.04)


def test_errors_are_clipped_to_the_box_and_not_drawn_again():
    at_edge = np.abs(errors(Draws(WIND), 100_000, 10_000)) == WIND.deviation_mw
    # The normal distribution's two tails beyond 500, 2 and 1 standard deviations.
    np.testing.assert_allclose(at_edge.mean(axis=0), [0, 0.0455, 0.3173], atol=0.004)


def test_gamma_scales_draws_but_not_samples_and_no_farm_gives_under_zero():
    given = np.array([[2.0, -6.0, -4.0]])
    assert Draws(WIND, stress=1.5).deviations(given, 0.5).tolist() == [[1.5, -4.5, -3]]
    assert Draws(WIND, stress=1.5, samples=given).deviations(given, 0.5).tolist() == [[3, -9, -4]]
