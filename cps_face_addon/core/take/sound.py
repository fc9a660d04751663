"""A video's sound as a WAV file that starts with the take's first frame.

Blender then has no streams to line up, and a .blend names neither the video nor its metadata.
"""

import wave
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..photo.video.decoding import open_container

RATE = 48_000
JITTER = 400  # samples by which a time stamp may miss, before that counts as a gap or an overlap


def write_sound(video: str, target: str, start: float, seconds: float) -> None:
    """From `start` on the file's clock. Call it through `isolation.Decoders`."""
    with open_container(video) as container:
        stream = next((own for own in container.streams.audio if own.codec_context), None)
        if stream is None:  # FFmpeg can decode none
            return
        channels = 1 if stream.channels == 1 else 2
        track, end = np.zeros((round(seconds * RATE), channels), "<i2"), round(-start * RATE)
        for part in _decoded(container, stream, "mono" if channels == 1 else "stereo"):
            stamp = end if part.time is None else round((part.time - start) * RATE)
            at = end if abs(stamp - end) < JITTER else stamp
            if at >= len(track):
                break
            samples, end = part.to_ndarray().reshape(-1, channels), at + part.samples
            track[max(at, 0) : max(end, 0)] = samples[max(-at, 0) : len(track) - at]
    with wave.open(target, "wb") as file:
        file.setparams((channels, 2, RATE, len(track), "NONE", ""))
        file.writeframes(track.tobytes())


def _decoded(container: Any, stream: Any, layout: str) -> Iterator[Any]:
    """A damaged packet is left out, and a file that is cut off keeps its sound up to there."""
    import av

    resampler = av.AudioResampler("s16", layout, RATE)
    with suppress(av.FFmpegError):
        for packet in container.demux(stream):
            with suppress(av.FFmpegError, ValueError):
                for frame in packet.decode():
                    yield from resampler.resample(frame)
