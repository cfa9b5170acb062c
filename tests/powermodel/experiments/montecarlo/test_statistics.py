import numpy as np
import pytest

from powermodel.experiments.montecarlo.statistics import Histogram, Moments


def test_moments_keep_their_digits_about_a_large_mean():
    noise = np.random.default_rng(0).normal(size=1000)
    moments = Moments()
    for part in np.split(1e9 + noise, [0, 1, 1, 400]):
        moments.add(part)
    assert moments.mean == pytest.approx(1e9 + noise.mean(), abs=1e-6)
    assert moments.std_error == pytest.approx(noise.std(ddof=1) / 1000**0.5, rel=1e-6)


def test_too_few_values_give_no_figure():
    moments = Moments()
    assert moments.mean is None
    moments.add(np.array([3.0]))
    assert (moments.mean, moments.std_error) == (3, None)
    assert Histogram().bins() == ((), ())


def test_the_histogram_is_exact_though_its_range_grows():
    values = np.random.default_rng(0).normal(size=2000) * np.geomspace(1e-3, 1e4, 2000)
    histogram = Histogram()
    for part in np.split(values, 20):
        histogram.add(part)
    counts, edges = histogram.bins()
    assert Histogram.MOST_BINS / 2 <= len(counts) <= Histogram.MOST_BINS
    assert list(counts) == np.histogram(values, edges)[0].tolist()
    assert sum(counts) == 2000
