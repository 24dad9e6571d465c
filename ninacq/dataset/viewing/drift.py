"""EMG without its electrodes' offsets and their drift, a block of all channels at a time."""

import numpy as np

from ninacq.acquire.stream import Samples


def detrended(block: Samples) -> Samples:
    """Each channel less its own straight line, in 32 bits. What is not finite becomes NaN."""
    count = len(block)
    x = np.linspace(-1, 1, count + 2, dtype=np.float32)[1:-1]
    weights = np.cos(np.pi / 2 * x) ** 2  # Hann's, so that neither EMG nor hum tilts the line.
    with np.errstate(over="ignore", invalid="ignore"):
        values = block.astype(np.float32)
        if count < 3:
            return np.asarray(values * 0)
        if block.dtype.kind != "f" or (exists := np.isfinite(values)).all():
            values -= values[count // 2].copy()  # The sums would lose the signal beside an offset.
            # Not as matrix products, whose threads would go on spinning beside the recorder.
            values -= np.einsum("i,ij->j", weights / weights.sum(), values)
            slopes = np.einsum("i,ij->j", weights * x / (weights * x * x).sum(), values)
            values -= x[:, None] * slopes
            return values
        own = np.where(exists, weights[:, None], 0).astype(float)
        own /= own.sum(axis=0)
        known = np.where(exists, values, 0)
        xs, ys = x[:, None] - (own * x[:, None]).sum(axis=0), known - (own * known).sum(axis=0)
        slopes = (own * xs * ys).sum(axis=0) / np.maximum((own * xs * xs).sum(axis=0), 1e-12)
        return np.where(exists, ys - xs * slopes, np.nan).astype(np.float32)


def block_amplitude(block: Samples, is_envelope: bool) -> Samples:
    """Per channel: an envelope's mean, or raw EMG's RMS about its drift. NaN with no samples."""
    values = block if is_envelope else detrended(block)
    with np.errstate(over="ignore", invalid="ignore"):
        if not is_envelope:
            power = np.einsum("ij,ij->j", values, values) / np.float64(len(values))
            if np.isfinite(power).all():
                return np.asarray(np.sqrt(power))
        exists = np.isfinite(values)
        known = np.where(exists, values, 0).astype(float)
        mean = (known if is_envelope else known**2).sum(axis=0) / exists.sum(axis=0)
    return np.asarray(np.abs(mean) if is_envelope else np.sqrt(mean))


def mean_amplitude(amplitudes: Samples, is_envelope: bool) -> Samples:
    """That of several blocks together, given blocks x channels."""
    power, exists = 1 if is_envelope else 2, np.isfinite(amplitudes)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = (np.where(exists, amplitudes, 0) ** power).sum(axis=0) / exists.sum(axis=0)
    return np.asarray(mean ** (1 / power))
