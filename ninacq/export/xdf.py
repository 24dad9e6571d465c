"""XDF 1.0, the file format of Lab Streaming Layer: each raw stream, and the events as markers."""

import json
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import numpy as np

from ninacq import __version__
from ninacq.acquire.lsl_outlet import lsl_type
from ninacq.acquire.stream import Times
from ninacq.dataset.options import Options
from ninacq.dataset.provenance import stream_warnings
from ninacq.events import Event
from ninacq.export.events import marker_warnings, shared_events
from ninacq.store import Account, Recording, Stream
from ninacq.study.decisions import bad_columns
from ninacq.study.selection import is_emulated
from ninacq.system.files import drafted

JOINS = NEEDS_EMG = False
SHARED = ()

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 1, 2, 3, 4, 6
_CHUNK_ROWS = 4096
_READ_VALUES = 1 << 21
_TYPES = ("int8", "int16", "int32", "int64", "float32", "float64")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def paths(runs: Sequence[Recording]) -> list[Path]:
    run = runs[0]
    subject, session = f"sub-{run.subject:02d}", f"ses-{run.session:02d}"
    name = f"{subject}_{session}_run-{run.run:02d}_{run.exercise}.xdf"
    return [Path(subject, session, name)]


def write(runs: Sequence[Recording], out: Path, options: Options) -> list[str]:
    run = runs[0]
    events = shared_events(run, personal=options.personal)
    about = {
        "emulated": is_emulated(run),
        **{name: getattr(run, name) for name in ("subject", "session", "run", "exercise")},
        "left_out": json.dumps(run.plan.get("left_out", [])),
        "marked_bad": json.dumps(sorted(bad_columns(run))),
    }
    header: dict[str, Any] = {"version": "1.0", "ninacq": about}
    if options.personal:
        header["datetime"] = run.attrs["start_utc"]
        header["ninacq"] = about | {name: run.attrs[name] for name in ("setup", "protocol")}
    with drafted(out / paths(runs)[0]) as file:
        file.write(b"XDF:" + _chunk(_FILE_HEADER, _document(header)))
        for number, stream in enumerate(run.streams.values(), 1):
            dtype = _stored_type(stream)
            info = _stream_info(stream, run.accounts[stream.name], dtype, about)
            times = run.accounted_time(stream.name)
            _write_stream(file, number, info, times, _samples(stream, times, dtype))
        times = np.array([event.time for event in events])
        info = _marker_info(run, about)
        _write_stream(file, len(run.streams) + 1, info, times, map(_marker, events))
    gaps = [
        f"{name} has {len(account.told_gaps)} gap(s), listed as missing in its header."
        for name, account in run.accounts.items()
        if account.told_gaps
    ]
    return [*marker_warnings(events), *gaps, *stream_warnings(run)]


def _stored_type(stream: Stream) -> str:
    """XDF has no unsigned types."""
    return next(name for name in _TYPES if np.can_cast(stream.dtype, name))


def _stream_info(
    stream: Stream, account: Account, dtype: str, about: dict[str, Any]
) -> dict[str, Any]:
    kind, count = lsl_type(stream.kind), len(stream.channels)
    scales, offsets = (np.broadcast_to(v, count).tolist() for v in (stream.scale, stream.offset))
    channels = [
        {"label": label, "type": kind, "unit": stream.units if (scale, offset) == (1, 0) else "raw"}
        | {"scaling_factor": scale, "offset": offset, "scaled_unit": stream.units}
        for label, scale, offset in zip(stream.channels, scales, offsets, strict=True)
    ]
    own = {
        "kind": stream.kind,
        "form": stream.attrs["form"],
        "details": json.dumps(stream.details),
        "declared_srate": stream.rate,
        "missing": json.dumps([[gap.start, gap.end] for gap in account.told_gaps]),
        "dead_channels": json.dumps([channel + 1 for channel in account.dead]),
    }
    return {
        "name": stream.name,
        "type": kind,
        "channel_count": count,
        "nominal_srate": stream.rate and account.rate,
        "channel_format": "double64" if dtype == "float64" else dtype,
        "source_id": f"ninacq-{stream.name}",
        "desc": {
            "channels": {"channel": channels},
            "acquisition": {
                "model": stream.attrs["sensor"],
                "compensated_lag": stream.attrs["latency"],
                "software": f"ninacq {__version__}",
            },
            # Or else pyxdf fits one line through the times, which hides gaps and moves samples.
            "synchronization": {"can_drop_samples": True},
            "ninacq": about | own,
        },
    }


def _marker_info(run: Recording, about: dict[str, Any]) -> dict[str, Any]:
    name = "events"
    while name in run.streams:
        name += "_"
    return {
        "name": name,
        "type": "Markers",
        "channel_count": 1,
        "nominal_srate": 0,
        "channel_format": "string",
        "source_id": f"ninacq-{name}",
        "desc": {"channels": {"channel": {"label": "event", "type": "Marker"}}, "ninacq": about},
    }


def _write_stream(
    file: BinaryIO, number: int, info: dict[str, Any], times: Times, chunks: Iterable[bytes]
) -> None:
    stream_id = struct.pack("<I", number)
    first, last = (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
    file.write(_chunk(_STREAM_HEADER, stream_id + _document(info | {"created_at": first})))
    for samples in chunks:
        file.write(_chunk(_SAMPLES, stream_id + samples))
    # The streams share one clock already, but readers warn of a stream that does not say so.
    file.write(_chunk(_CLOCK_OFFSET, stream_id + struct.pack("<dd", first, 0)))
    footer = {"first_timestamp": first, "last_timestamp": last, "sample_count": len(times)}
    file.write(_chunk(_STREAM_FOOTER, stream_id + _document(footer)))


def _samples(stream: Stream, times: Times, dtype: str) -> Iterator[bytes]:
    values = np.dtype(dtype).newbyteorder("<"), (len(stream.channels),)
    sample = np.dtype([("time_bytes", "u1"), ("time", "<f8"), ("values", *values)])
    step = _CHUNK_ROWS * max(_READ_VALUES // (_CHUNK_ROWS * len(stream.channels)), 1)
    chunks = (
        data[first : first + _CHUNK_ROWS]
        for data in stream.blocks(step)
        for first in range(0, len(data), _CHUNK_ROWS)
    )
    for start, data in zip(range(0, stream.samples, _CHUNK_ROWS), chunks, strict=True):
        block = np.empty(len(data), sample)
        block["time_bytes"] = 8
        block["time"], block["values"] = times[start : start + _CHUNK_ROWS], data
        yield _count(len(block)) + block.tobytes()


def _marker(event: Event) -> bytes:
    text = json.dumps({**event.details, "kind": event.kind}).encode()
    return _count(1) + struct.pack("<Bd", 8, event.time) + _count(len(text)) + text


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _count(number: int) -> bytes:
    return struct.pack("<BI", 4, number)


def _document(info: dict[str, Any]) -> bytes:
    return f'<?xml version="1.0"?>{_element("info", info)}'.encode()


def _element(tag: str, value: Any) -> str:
    if isinstance(value, list):
        return "".join(_element(tag, each) for each in value)
    if isinstance(value, dict):
        content = "".join(_element(*item) for item in value.items())
    elif isinstance(value, bool):
        content = str(value).lower()
    else:
        content = escape(_NOT_XML.sub(" ", str(value)))
    return f"<{tag}>{content}</{tag}>"
