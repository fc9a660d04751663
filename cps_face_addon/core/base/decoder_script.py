"""Decoders whose libraries must stay out of Blender's process: see `isolation.Decoders`.

This file also runs as a script, so it cannot import from the package.
"""

import io
import itertools
import pickle
import sys
from contextlib import suppress
from typing import Any

import numpy as np

_videos: dict[str, "_Video"] = {}


def exr(path: str, most_pixels: float) -> dict[str, Any]:
    """`size`, perhaps `chromaticities`, and unless it is too large, each channel as `:name`."""
    import OpenEXR

    def box(header: dict[str, Any], name: str) -> Any:
        return np.array(header[name], "i8")[:, ::-1] + np.array([[0], [1]])

    header = OpenEXR.File(path, header_only=True).header()
    shown = box(header, "displayWindow")
    sizes = [np.diff(window, axis=0)[0, ::-1] for window in (shown, box(header, "dataWindow"))]
    found: dict[str, Any] = {"size": max(sizes, key=lambda size: size.astype(float).prod())}
    if "chromaticities" in header:
        found["chromaticities"] = np.array(header["chromaticities"])
    if found["size"].astype(float).prod() <= most_pixels:
        for part in OpenEXR.File(path, separate_channels=True).parts:
            held = box(part.header, "dataWindow")
            both = np.clip(held, *shown)
            target, source = (tuple(map(slice, *(both - at[0]))) for at in (shown, held))
            for name, channel in part.channels.items():
                found[f":{name}"] = np.zeros(sizes[0][::-1], channel.pixels.dtype)
                found[f":{name}"][target] = channel.pixels[source]
    return found


def jpeg_xl(data: bytes) -> Any:
    import imagecodecs

    return imagecodecs.jpegxl_decode(data, index=0)


def tiff_page(data: bytes, offset: int) -> Any:
    """The first page, or one under it."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        first = tiff.pages.first
        return next(p for p in (first, *(first.pages or ())) if p.offset == offset).asarray()


def video_index(path: str) -> dict[str, Any]:
    """`times` in seconds, in the order in which the frames are shown, and whether it is `cut`."""
    video = _videos[path] = _Video(path)
    video.close()
    return {
        "times": video.times,
        "cut": video.cut,
        "size": video.size,
        "sound": video.sound,
        "rate": video.rate,
    }


def video_frame(path: str, index: int) -> dict[str, Any]:
    """Its `planes`, YUV or RGB, as integers of so many `bits`, and its tags."""
    video = _videos[path]
    frame, context = video.frame(index), video.stream.codec_context
    sides = (side for side in frame.side_data if side.type.name == "DISPLAYMATRIX")
    tags = {
        "turn": next((np.frombuffer(bytes(side), "i4")[[0, 1, 3, 4]] for side in sides), None),
        "aspect": float(video.stream.sample_aspect_ratio or 1),
        "codes": (int(context.color_primaries), int(context.color_trc), int(frame.colorspace)),
        "full": int(frame.color_range) == 2 or frame.format.name.startswith("yuvj"),
        "lossy": not context.codec.lossless or context.codec.lossy,
    }
    if frame.format.is_rgb or frame.format.has_palette:
        bits = 8 if frame.format.components[0].bits <= 8 else 16
        values = frame.to_ndarray(format="rgb24" if bits == 8 else "rgb48le")
        return tags | {"planes": np.moveaxis(values, -1, 0), "bits": bits, "rgb": True}
    if not (frame.format.name.startswith("yuv") and frame.format.is_planar):
        frame = frame.reformat(format="yuv444p10le")
    bits = frame.format.components[0].bits
    kind = "u1" if bits == 8 else ">u2" if frame.format.is_big_endian else "<u2"
    planes = [np.frombuffer(p, kind).reshape(p.height, -1)[:, : p.width] for p in frame.planes[:3]]
    return tags | {"planes": [np.array(plane) for plane in planes], "bits": bits, "rgb": False}


class _Video:
    """Frames are known by their time stamps, or where those cannot be trusted, by counting."""

    def __init__(self, path: str) -> None:
        import av

        self._path, self._errors = path, (av.FFmpegError, StopIteration)
        self._open: Any = av.open
        self._next: int | None = None  # the frame that would be decoded next, while it is open
        self._start()
        stream, packets, self.cut = self.stream, [], False
        self.size = stream.codec_context.width, stream.codec_context.height
        self.sound = bool(self._container.streams.audio)
        try:
            for packet in self._container.demux(stream):
                self.cut |= packet.is_corrupt
                if packet.size and not packet.is_corrupt:
                    packets.append((packet.pts, packet.is_discard))
        except av.FFmpegError:
            self.cut = True
        stamps = [stamp for stamp, discarded in packets if not discarded]
        timed = None not in stamps and len(set(stamps)) == len(stamps)
        self._stamps = sorted(stamps) if timed and self._container.format.name != "avi" else None
        self.rate = rate = float(stream.guessed_rate or 25)
        length = self._container.duration
        alone = len(self._container.streams) == 1
        if self._stamps:
            self.times = np.array(self._stamps) * float(stream.time_base)
        else:
            self._start()
            self.times = np.arange(sum(1 for _ in self._frames)) / rate
        missing = (length or 0) / av.time_base - np.ptp(self.times) if len(self.times) else 0
        self.cut |= stream.frames > len(packets) if self._stamps and stream.frames else False
        self.cut |= not stream.frames and missing > (3 / rate if alone else 1)
        if self.cut and len(self.times) > 2:  # frames may be stored ahead of those that are lost
            steps = np.diff(self.times)
            holes = np.flatnonzero(steps > 1.6 * np.median(steps))
            self.times = self.times[: min(holes[holes > len(steps) - 17], default=len(steps)) + 1]

    def frame(self, index: int) -> Any:
        if self._next is None or (index < self._next and not self._stamps):
            self._start()
        assert self._next is not None
        if not self._stamps:
            frame = next(itertools.islice(self._frames, index - self._next, None))
        else:
            frame = self._find(index) if 0 <= index - self._next < 30 else None
            for start in (index, index - 30, index - 300, 0):  # a seek may land too late
                if frame is None:
                    self._seek(start)
                    frame = self._find(index)
        self._next = index + 1
        if frame is None:
            raise ValueError("it cannot be decoded")
        return frame

    def close(self) -> None:
        self._container.close()
        self._next = None

    def _seek(self, index: int) -> None:
        if self._stamps and index > 0:
            self._container.seek(self._stamps[index], stream=self.stream)
            self._frames = self._decoded()
        else:
            self._start()

    def _find(self, index: int) -> Any:
        assert self._stamps
        wanted = self._stamps[index]
        frame = next((f for f in self._frames if f.pts is not None and f.pts >= wanted), None)
        return frame if frame is not None and frame.pts == wanted else None

    def _start(self) -> None:
        # Only files: a name with a colon, or a playlist, must not reach the network.
        options = {"protocol_whitelist": "file"}
        self._container = self._open(
            f"file:{self._path}", options=options, metadata_errors="ignore"
        )
        self.stream = self._container.streams.best("video")
        self._frames, self._next = self._decoded(), 0

    def _decoded(self) -> Any:
        with suppress(*self._errors):
            for packet in self._container.demux(self.stream):
                with suppress(*self._errors):
                    yield from packet.decode()


if __name__ == "__main__":
    import os

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print
    with suppress(EOFError):
        while True:
            name, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = globals()[name](*arguments)
            except (ImportError, MemoryError) as error:
                answer = error
            except Exception as error:
                answer = ValueError(repr(error))
            pickle.dump(answer, answers, protocol=5)
            answers.flush()
