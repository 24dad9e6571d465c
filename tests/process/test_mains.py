import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from ninacq.process.mains import detect_mains, remove_mains


def peaks_db(emg, hertz):
    """Each channel's level at this frequency above the 10 Hz around it."""
    frequencies, power = signal.welch(emg, 2000, nperseg=4000, axis=0)
    offset = np.abs(frequencies - hertz)
    return 10 * np.log10(power[offset <= 0.5].max(0) / np.median(power[offset <= 5], 0))


def records(data):
    for path in sorted(data.glob("biopatrec/10mov*.mat")):
        yield from loadmat(path, simplify_cells=True)["recSession"]["tdata"].transpose(2, 0, 1)


def test_real_hum_is_brought_within_8_db_of_its_surroundings(data):
    before, after = [], []
    for emg in records(data):
        cleaned = remove_mains(emg, 2000, 50)
        before += [peaks_db(emg, hertz) for hertz in (50, 100, 150, 250)]
        after += [peaks_db(cleaned, hertz) for hertz in (50, 100, 150, 250)]
        if np.max(before[-4:]) > 20:
            assert detect_mains(emg, 2000) == 50
    assert np.max(before) > 25
    assert np.max(after) <= 8


def test_a_clean_record_changes_by_less_than_a_hundredth(data):
    """Real EMG whose 50 Hz hum is gone is clean, to a filter for 60 Hz."""
    changes = []
    for emg in records(data):
        clean = remove_mains(emg, 2000, 50)
        changes.append(
            np.std(remove_mains(clean, 2000, 60) - clean) / np.std(clean - clean.mean(0))
        )
    assert np.mean(changes) < 0.01


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_that_wanders_is_found_and_removed_beside_a_dead_channel(mains):
    time = np.arange(240_001) / 2000
    clean = np.random.default_rng(1).normal(5, 1, (len(time), 2)) * [1, 0]
    phase = 2 * np.pi * (mains * time + 0.2 * np.sin(time / 9))
    emg = clean + np.outer(3 * np.sin(phase) + np.sin(3 * phase), [1, 0])
    assert (detect_mains(clean, 2000), detect_mains(emg, 2000)) == (None, mains)
    cleaned = remove_mains(emg, 2000, mains)
    assert np.std(cleaned[:, 0] - clean[:, 0]) < 0.15
    assert not cleaned[:, 1].any()


@pytest.mark.parametrize("offset", [0, 0.03])
def test_a_spell_of_hum_is_not_spread_over_the_clean_rest_of_a_run(offset):
    times = np.arange(60 * 2000) / 2000
    clean = np.random.default_rng(0).normal(offset, 5e-6, (len(times), 1))
    is_lifted = (times > 20.1) & (times < 25.1)
    cleaned = remove_mains(
        clean + (0.02 * np.sin(100 * np.pi * times) * is_lifted)[:, None], 2000, 50
    )
    assert np.abs(cleaned - clean)[(times < 19.8) | (times > 25.4)].max() < 5e-6
    assert cleaned[is_lifted].std() < 0.003
