"""Deinterlacing. The two fields of such a frame were shot at different times."""

from fractions import Fraction
from typing import Any

_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's field orders


def field_order(frame: Any, context: Any) -> str | None:
    """As FFmpeg's filters name it, or None if the frame is progressive."""
    if frame.interlaced_frame:
        return "auto"
    # Uncompressed video and JPEG have the flag only in their container. PyAV 15 hides that.
    order = getattr(context, "field_order", 0) if context.codec.intra_only else 0
    return "tff" if order in _TOP_FIRST else "bff" if order in _BOTTOM_FIRST else None


def deinterlaced(before: Any, frame: Any, after: Any, order: str) -> Any:
    """At the time of its first field. Where nothing moves, the other keeps its detail."""
    import av

    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 1000)
    )
    weaver, sink = graph.add("bwdif", f"mode=send_frame:parity={order}"), graph.add("buffersink")
    source.link_to(weaver)
    weaver.link_to(sink)
    graph.configure()
    for one in (before, frame, after):
        source.push(one)
    sink.pull()
    return sink.pull()
