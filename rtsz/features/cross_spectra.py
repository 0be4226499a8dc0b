"""Band cross-spectral matrices of the window, from the STFT frames in which every channel is clean."""

import numpy as np

from rtsz.arrays import ComplexArray, FloatArray, IntArray
from rtsz.dsp.grid import FRAME_S
from rtsz.dsp.jit import kernel
from rtsz.dsp.sliding_sum import SlidingSum
from rtsz.features.bands import band_bins

# Towards the identity: average-referenced matrices are singular, and their logarithm would not exist.
_SHRINKAGE = 0.02


class CrossSpectra:
    def __init__(self, frequencies_hz: FloatArray, channel_count: int, frame_count: int) -> None:
        self._band_bins = np.array(list(band_bins(frequencies_hz).values()), np.int64)
        self._sums = SlidingSum(frame_count, (2, len(self._band_bins), channel_count, channel_count))
        self._count = SlidingSum(frame_count, (1,))
        self._logarithms: FloatArray | None = None

    @property
    def clean_frames(self) -> float:
        return float(self._count.total[0])

    def push(self, frame: FloatArray, clean: bool) -> None:
        self._sums.term[:] = 0.0
        if clean:
            _add_outer_products(frame, self._band_bins, self._sums.term)
        self._count.term[0] = clean
        self._sums.advance()
        self._count.advance()
        self._logarithms = None

    def matrices(self) -> ComplexArray:
        """Average-referenced Hermitian matrices by (band, channel, channel), with powers on the diagonal."""
        real, imag = self._sums.total / (max(self.clean_frames, 1) * FRAME_S)
        matrices: ComplexArray = real + 1j * imag
        return matrices

    def logarithms(self) -> FloatArray:
        if self._logarithms is None:
            self._logarithms = matrix_logarithms(self.matrices())
        return self._logarithms


def matrix_logarithms(matrices: ComplexArray) -> FloatArray:
    """The matrix logarithm of each trace-normalised matrix, as one vector.

    Each matrix gives the real parts of its lower triangle and the imaginary parts of its upper one.
    """
    values, vectors = np.linalg.eigh(matrices)
    values /= np.maximum(values.mean(axis=1, keepdims=True), np.finfo(float).tiny)
    logs = np.log((1 - _SHRINKAGE) * values + _SHRINKAGE)
    matrices = (vectors * logs[:, None, :]) @ vectors.conj().transpose(0, 2, 1)
    entries: FloatArray = np.where(np.tri(logs.shape[1], dtype=bool), matrices.real, matrices.imag)
    return entries.ravel()


@kernel
def _add_outer_products(frame: FloatArray, bands: IntArray, term: FloatArray) -> None:
    channel_count = frame.shape[2]
    real = np.empty(channel_count)
    imag = np.empty(channel_count)
    for band in range(len(bands)):
        for k in range(bands[band, 0], bands[band, 1]):
            real_mean = frame[0, k].mean()
            imag_mean = frame[1, k].mean()
            for i in range(channel_count):
                real[i] = frame[0, k, i] - real_mean
                imag[i] = frame[1, k, i] - imag_mean
            for i in range(channel_count):
                for j in range(channel_count):
                    term[0, band, i, j] += real[i] * real[j] + imag[i] * imag[j]
                    term[1, band, i, j] += imag[i] * real[j] - real[i] * imag[j]
