import numpy as np
import pytest

from ninacq.process.long_spectrum import LongSpectrum


@pytest.mark.parametrize("rows", [1, 2, 3, 7, 64, 125, 1001, 6561, 20_011])
def test_bins_are_read_and_changed_as_with_one_transform_of_the_whole(rows):
    values = np.random.default_rng(rows).normal(3, 1, rows)
    spectrum, mean = LongSpectrum(values), values.mean()
    bins = np.fft.rfft(values - mean, spectrum.length)
    assert np.allclose(spectrum[:], bins)
    some = slice(1, len(bins) // 2)
    bins[some] *= 2j
    spectrum[some] = bins[some]
    spectrum.write_back()
    assert np.allclose(values, np.fft.irfft(bins, spectrum.length)[:rows] + mean)
