"""WFDB's storage formats: from the bytes of a signal file to frames of integers.

Decoded here because importing the wfdb package takes longer than reading a day of ECG.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detection.arrays import Samples
from detection.errors import InputError
from detection.readers.storage import BLOCK_BYTES, Spool, int24, read_bytes
from detection.readers.wfdb_header import SignalSpec

Bytes = NDArray[np.uint8]
Counts = NDArray[Any]


def _signed(columns: Sequence[Counts], bits: int) -> Counts:
    """Interleaves the columns and extends the sign of their low bits."""
    values = np.empty((len(columns[0]), len(columns)), np.uint16)
    for i, column in enumerate(columns):
        values[:, i] = column << (16 - bits)
    return values.ravel().view(np.int16) >> (16 - bits)


def _format_212(raw: Bytes) -> Counts:
    low, both, last = (raw[i::3].astype(np.uint16) for i in range(3))
    return _signed([both << 8 | low, (both & 0xF0) << 4 | last], 12)


def _format_310(raw: Bytes) -> Counts:
    first, second = raw.view("<u2").reshape(-1, 2).T
    return _signed([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 10)


def _format_311(raw: Bytes) -> Counts:
    word = raw.view("<u4")
    return _signed([word, word >> 10, word >> 20], 10)


class Packing(NamedTuple):
    """`samples` are packed into each `size` bytes. The lowest value of `bits` marks a missing sample."""

    samples: int
    size: int
    bits: int
    decode: Callable[[Bytes], Counts]


DIFFERENCES = 8
PACKINGS = {
    DIFFERENCES: Packing(1, 1, 32, lambda raw: raw.view(np.int8)),
    16: Packing(1, 2, 16, lambda raw: raw.view("<i2")),
    24: Packing(1, 3, 24, int24),
    32: Packing(1, 4, 32, lambda raw: raw.view("<i4")),
    61: Packing(1, 2, 16, lambda raw: raw.view(">i2")),
    80: Packing(1, 1, 8, lambda raw: (raw ^ 0x80).view(np.int8)),
    160: Packing(1, 2, 16, lambda raw: (raw.view("<u2") ^ 0x8000).view(np.int16)),
    212: Packing(2, 3, 12, _format_212),
    310: Packing(3, 4, 10, _format_310),
    311: Packing(3, 4, 10, _format_311),
}
FLAC_BITS = {508: 8, 516: 16, 524: 24}
# Type codes: a matrix that is not compressed, and matrices of double, single and int32.
MATLAB_5_PLAIN = b"\x0e"
MATLAB_4_NOT_INT16 = (b"\0\0\0\0", b"\x0a\0\0\0", b"\x14\0\0\0")


class SignalStore:
    """One signal file and the signals that are interleaved in it."""

    bits: int
    frames: int

    def __init__(self, path: Path, specs: Sequence[SignalSpec]) -> None:
        self.path, self.specs = path, specs
        self.columns = np.cumsum([0, *(spec.per_frame for spec in specs)]).tolist()
        self.width: int = self.columns[-1]
        if self.width > BLOCK_BYTES:
            raise InputError("The header gives an impossible number of samples a frame. Export it again.")

    def read_frames(self, start: int, stop: int) -> Counts:
        """A (frames, width) array."""
        raise NotImplementedError

    def fill(self, rows: Sequence[tuple[int, Samples]], start: int) -> None:
        """Writes each (signal, row)'s values from sample `start`. The signals share a rate and a skew."""
        per_frame, skew = self.specs[rows[0][0]].per_frame, self.specs[rows[0][0]].skew
        start += skew * per_frame
        stop = min(start + len(rows[0][1]), self.frames * per_frame)
        step = max(BLOCK_BYTES // 4 // self.width, 1) * per_frame
        for at in range(start, stop, step):
            end = min(at + step, stop)
            frames = self.read_frames(at // per_frame, -(-end // per_frame))
            for index, row in rows:
                counts = frames[:, self.columns[index] : self.columns[index + 1]].reshape(-1)
                counts = counts[at % per_frame :][: end - at].copy()
                self._to_units(self.specs[index], counts, row[at - start :][: len(counts)])

    def _to_units(self, spec: SignalSpec, counts: Counts, out: Samples) -> None:
        np.subtract(counts, np.float32(spec.baseline), out=out, casting="unsafe")
        out *= np.float32(1 / spec.gain)
        out[counts == -(1 << (self.bits - 1))] = np.nan


class PackedStore(SignalStore):
    def __init__(self, path: Path, specs: Sequence[SignalSpec]) -> None:
        super().__init__(path, specs)
        self.packing = PACKINGS[specs[0].format]
        self.bits = self.packing.bits
        size = max(path.stat().st_size - specs[0].offset, 0)
        self.frames = size * self.packing.samples // self.packing.size // self.width

    def read_frames(self, start: int, stop: int) -> Counts:
        samples, size, _, decode = self.packing
        first, last = start * self.width // samples, -(-stop * self.width // samples)
        raw = read_bytes(self.path, self.specs[0].offset + first * size, (last - first) * size)
        counts = decode(np.frombuffer(raw + bytes(-len(raw) % size), np.uint8))
        counts = counts[start * self.width - first * samples :][: (stop - start) * self.width]
        return counts[: len(counts) // self.width * self.width].reshape(-1, self.width)


class DifferenceStore(PackedStore):
    """Each byte is a step from the sample before, so the whole file is summed once."""

    @cached_property
    def _sums(self) -> Spool:
        spool, levels = Spool(self.width, np.int32), [spec.initial for spec in self.specs]
        step = max(BLOCK_BYTES // 8 // self.width, 1)
        for start in range(0, self.frames, step):
            frames = super().read_frames(start, min(start + step, self.frames)).astype(np.int64)
            for i, level in enumerate(levels):
                own = frames[:, self.columns[i] : self.columns[i + 1]]
                own[:] = level + own.cumsum().reshape(own.shape)
                levels[i] = int(own[-1, -1])
            spool.append(frames)
        return spool

    def read_frames(self, start: int, stop: int) -> Counts:
        return self._sums.read(start, stop)


class FlacStore(SignalStore):
    def __init__(self, path: Path, specs: Sequence[SignalSpec]) -> None:
        import soundfile

        super().__init__(path, specs)
        self.bits = FLAC_BITS[specs[0].format]
        damaged = InputError(
            "The compressed signal file is damaged or does not fit its header. Copy it again."
        )
        if read_bytes(path, 0, 4) != b"fLaC" or len({spec.per_frame for spec in specs}) > 1:
            raise damaged
        try:
            info = soundfile.info(str(path))
        except soundfile.SoundFileError:
            raise damaged from None
        if info.channels != len(specs):
            raise damaged
        self._shift = 32 - {"PCM_S8": 8, "PCM_16": 16}.get(info.subtype, 24)
        self.frames = max(info.frames - specs[0].offset, 0) // specs[0].per_frame
        self.frames = self._readable_frames()

    def _readable_frames(self) -> int:
        """A cut file still declares its whole length, so its real end is found by bisection."""
        low, high, probe = 0, self.frames, self.frames
        while low < high:
            low, high = (probe, high) if len(self.read_frames(probe - 1, probe)) else (low, probe - 1)
            probe = (low + high + 1) // 2
        return low

    def read_frames(self, start: int, stop: int) -> Counts:
        import soundfile

        per_frame, offset = self.specs[0].per_frame, self.specs[0].offset
        first, count = offset + start * per_frame, (stop - start) * per_frame
        try:
            counts, _ = soundfile.read(str(self.path), count, first, dtype="int32", always_2d=True)
        except soundfile.SoundFileError:
            return np.empty((0, self.width), np.int32)
        counts = counts[: len(counts) // per_frame * per_frame] >> self._shift
        frames: Counts = counts.reshape(-1, per_frame, len(self.specs)).transpose(0, 2, 1)
        return frames.reshape(-1, self.width)


def open_store(path: Path, specs: Sequence[SignalSpec]) -> SignalStore:
    code = specs[0].format
    if any(spec.format != code for spec in specs) or not (code in PACKINGS or code in FLAC_BITS):
        raise InputError(f"The header gives an unknown WFDB storage format ({code}), or mixes two in a file.")
    if path.suffix.lower() == ".mat":
        _check_matlab(read_bytes(path, 0, 132), specs[0])
    if code in FLAC_BITS:
        return FlacStore(path, specs)
    return DifferenceStore(path, specs) if code == DIFFERENCES else PackedStore(path, specs)


def _check_matlab(head: bytes, spec: SignalSpec) -> None:
    """WFDB reads a .mat as raw samples after an offset. Saved again by MATLAB or SciPy, it no longer is that."""
    if head.startswith(b"MATLAB"):
        fits = spec.offset > 128 and head[128:129] == MATLAB_5_PLAIN
    else:
        fits = not (spec.format == 16 and spec.offset == 24 and head[:4] in MATLAB_4_NOT_INT16)
    if not fits:
        raise InputError(
            "The .mat file is not stored as its header says. "
            "Use the original, or save it as int16 in MATLAB's version 4 format."
        )
