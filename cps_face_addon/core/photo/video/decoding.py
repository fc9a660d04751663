"""Finding and decoding a video's frames with FFmpeg. Call it through `isolation.Decoders`."""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np

from .fields import deinterlaced, field_order

_UNTAGGED = (2, 2, 2, 0)  # primaries, transfer, matrix and range
_videos: dict[str, "_Video"] = {}


def open_container(path: str) -> Any:
    """Only files: a name with a colon, or a playlist, must not reach the network."""
    import av

    # Before PyAV 19, a title in an old code page is an error unless it is told otherwise.
    lenient: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    return av.open(f"file:{path}", options={"protocol_whitelist": "file"}, **lenient)


def video_index(path: str) -> dict[str, Any]:
    """`times` in seconds, in the order in which the frames are shown, and whether it is `cut`."""
    video = _videos[path] = _Video(path)
    video.close()
    return {
        "times": video.times,
        "cut": video.cut,
        "size": video.size,
        "aspect": video.aspect,
        "sound": video.sound,
        "rate": video.rate,
    }


def video_frame(path: str, index: int) -> dict[str, Any]:
    """Its `planes`, YUV or RGB, as integers of so many `bits`, and its tags."""
    video = _videos[path]
    frame, context = video.frame(index), video.stream.codec_context
    stated = zip(_codes(context, frame), video.codes, _UNTAGGED, strict=True)
    *codes, span = (own if own != untagged else boxed for own, boxed, untagged in stated)
    tags = {
        "turn": _display_matrix(frame),
        "aspect": video.aspect,
        "codes": tuple(codes),
        "full": span == 2 or frame.format.name.startswith("yuvj"),
    }
    if order := field_order(frame, context):
        before, after = (video.neighbour(other, frame) for other in (index - 1, index + 1))
        frame = deinterlaced(before, frame, after, order)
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


def _codes(context: Any, frame: Any) -> list[int]:
    """The colour tags of a decoder and of its last frame."""
    tags = context.color_primaries, context.color_trc, frame.colorspace, frame.color_range
    return [int(tag) for tag in tags]


def _display_matrix(frame: Any) -> Any:
    """Its four numbers that turn and mirror the picture, if it has one."""
    try:
        matrix = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # PyAV lists none if one is of a kind that it lacks, as in spatial video
        angle = np.radians(frame.rotation)
        return np.array([np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)])
    return None if matrix is None else np.frombuffer(bytes(matrix), "i4")[[0, 1, 3, 4]]


class _Video:
    """Frames are known by their time stamps, or where those cannot be trusted, by counting."""

    def __init__(self, path: str) -> None:
        import av

        self._path, self._errors = path, (av.FFmpegError, StopIteration)
        self._next: int | None = None  # the frame that would be decoded next, while it is open
        self._recent: dict[int, Any] = {}  # the last few frames, which deinterlacing needs again
        self._start()
        stream, packets, self.cut = self.stream, [], False
        self.size = stream.codec_context.width, stream.codec_context.height
        self.aspect = float(stream.sample_aspect_ratio or 1)
        self.codes = _codes(*[stream.codec_context] * 2)  # the container's: decoding resets them
        self.sound = bool(self._container.streams.audio)
        end = 0.0  # in seconds, of the longest stream, whose length the container states
        try:
            for packet in self._container.demux():
                if packet.pts is not None:
                    end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
                if packet.stream.index != stream.index:
                    continue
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
        missing = (length or 0) / av.time_base - self.times.max(initial=end)
        self.cut |= stream.frames > len(packets) if self._stamps and stream.frames else False
        self.cut |= not stream.frames and missing > (3 / rate if alone else 1)
        if self.cut and len(self.times) > 2:  # frames may be stored ahead of those that are lost
            steps = np.diff(self.times)
            holes = np.flatnonzero(steps > 1.6 * np.median(steps))
            self.times = self.times[: min(holes[holes > len(steps) - 17], default=len(steps)) + 1]

    def frame(self, index: int) -> Any:
        if index not in self._recent:
            near = {other: frame for other, frame in self._recent.items() if abs(other - index) < 3}
            self._recent = near | {index: self._decode(index)}
        return self._recent[index]

    def neighbour(self, index: int, frame: Any) -> Any:
        """That frame, or `frame` if there is none that is like it."""
        with suppress(ValueError, StopIteration):
            other = self.frame(index) if 0 <= index < len(self.times) else frame
            if len({(f.width, f.height, f.format.name) for f in (frame, other)}) == 1:
                return other
        return frame

    def _decode(self, index: int) -> Any:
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
        self._container = open_container(self._path)
        self.stream = self._container.streams.best("video")
        if self.stream.codec_context.name == "hevc":  # FFmpeg 7.1.0's threads can deadlock on it
            self.stream.codec_context.thread_count = 1
        self._frames, self._next = self._decoded(), 0

    def _decoded(self) -> Any:
        with suppress(*self._errors):
            for packet in self._container.demux(self.stream):
                with suppress(*self._errors):
                    yield from packet.decode()
