"""What `spadpipe inspect` prints and writes."""

import contextlib
import itertools
import math
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import xarray as xr
import yaml

from spadpipe.capture.crop.warnings import MOSTLY_WITHOUT_PULSE, suggests_periodic
from spadpipe.capture.inspect.figure import figure_png
from spadpipe.capture.inspect.preview import Preview, preview_of, signal_to_background
from spadpipe.capture.inspect.proposal import propose
from spadpipe.capture.inspect.starter import as_yaml, starter_text
from spadpipe.capture.readers.capture import open_capture
from spadpipe.capture.readers.containers.registry import container_of, variables_in
from spadpipe.capture.readers.layouts.base import Layout
from spadpipe.capture.readers.layouts.stack import Stack
from spadpipe.config.capture import Capture
from spadpipe.config.loading import checked
from spadpipe.errors import SpadpipeError

_MOST_STAMPS = 2**28
_MOST_LISTED = 40


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """The keys that `--set KEY=VALUE` gives, with values written as in an experiment file."""
    known = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        with contextlib.suppress(yaml.YAMLError):
            if equals and key.strip() != "file":
                known[key.strip()] = yaml.safe_load(value)
                continue
        raise SpadpipeError(f"--set {setting}: write KEY=VALUE, such as 'axes=[y, x, bin]'.")
    return known


def describe(files: Sequence[Path], known: Mapping[str, Any], *, out: Path) -> Iterator[str]:
    """The lines to print, each as soon as it is known, so that an error comes after the facts."""
    names = [str(_findable(file)) for file in files]
    keys = {"file": names[0] if len(names) == 1 else names, **known}
    given = checked(Capture, keys, name="inspect")
    yield from _contents(given)

    proposal = propose(given)
    reasons = {key: reason for key, reason in proposal.reasons.items() if key not in known}
    keys |= {key: proposal.keys[key] for key in reasons}
    capture = checked(Capture, keys, name="inspect")
    layout = open_capture(capture)
    shape = (len(layout.rows), len(layout.columns))
    yield f"\nLikely layout: {layout.title}, {shape[0]} rows × {shape[1]} columns"
    yield from (f"  {key}: {as_yaml(keys[key])}  ({reason})" for key, reason in reasons.items())
    yield from (
        f"Unsure: {doubt} Check the figure, and --set what you know." for doubt in proposal.doubts
    )
    if isinstance(layout, Stack):
        if "missing" not in keys:
            yield "  missing: []  (no code stands out)"
        frames = layout.depth[: max(1, _MOST_STAMPS // math.prod(shape))]
        if frames != layout.depth:
            yield f"The figures below are of the first {len(frames):,} of {layout.frames:,} frames."
            span = (frames.start, frames.stop)
            capture = capture.model_copy(update={"frame_range": span, "frames": None})

    preview = preview_of(capture)
    for key, (value, reason) in (periodic := _periodic_keys(preview, layout, known)).items():
        keys[key], reasons[key] = value, reason
        yield f"  {key}: {as_yaml(value)}  ({reason})"
    if periodic:
        preview = preview_of(capture.model_copy(update={key: keys[key] for key in periodic}))
    yield from _findings(preview)
    if isinstance(preview.truth, xr.Dataset) and any(
        MOSTLY_WITHOUT_PULSE in each for each in preview.truth.attrs["warnings"]
    ):
        yield "Unsure: this reading may be wrong. Check the figure, and --set what you know."
    stem = re.sub(r"[*?\[\]]+", "", Path(names[0]).stem).strip("._- ") or "capture"
    with _new_file(out, f"{stem}-inspect", ".png") as figure:
        figure.write(figure_png(preview, title=Path(names[0]).name))
    yield f"\nWrote {figure.name}"
    if isinstance(preview.truth, SpadpipeError):
        raise SpadpipeError(
            f"{capture.file[0]}: {preview.truth} Correct a guess with --set KEY=VALUE."
        )
    # A capture within the experiment's folder is named from there, so that both can move together.
    near = [_seen_from(out, name) for name in names]
    keys["file"] = near[0] if len(near) == 1 else near
    # The experiment may lie in another folder than the one its maps were named from.
    for key in ("mask", "offsets", "reference"):
        if (source := getattr(capture, key)) is not None:
            keys[key] = source.model_dump(mode="json", exclude_defaults=True)
    has_width = layout.time_axis.seconds_per_unit is not None
    signal = float(preview.truth["signal"].fillna(0).mean())
    text = starter_text(
        keys, reasons, gate=preview.gate, shape=shape, signal=signal, has_width=has_width
    )
    with _new_file(out, stem, ".yaml") as experiment:
        experiment.write(text.encode())
    yield f"Wrote {experiment.name}"
    yield f"Check it, then: spadpipe run {shlex.quote(str(experiment.name))} --out results"


def _periodic_keys(
    preview: Preview, layout: Layout, known: Mapping[str, Any]
) -> dict[str, tuple[Any, str]]:
    """The keys, with their reasons, that follow the crop's advice on a pulse that wraps round."""
    truth, (start, stop) = preview.truth, preview.window
    advised = isinstance(truth, xr.Dataset) and suggests_periodic(truth.attrs["warnings"])
    if not advised or "periodic" in known:
        return {}
    keys = {"periodic": (True, "pulses at one end of the times go on at the other")}
    if layout.bins is not None:
        return keys
    # Only codes that count up from 0 show the period, and the pulse then reaches the last of them.
    if layout.options.reversed or layout.options.offsets or not 0 <= start < stop / 100:
        return {}
    return {**keys, "bins": (math.ceil(stop), "the largest stamp + 1; it must be the period")}


def _findable(file: Path) -> Path:
    """Absolute if it is here; otherwise left for the search in the data folder."""
    here = file.exists() or (file.parent.is_dir() and any(file.parent.glob(file.name)))
    return file.absolute() if here else file


def _seen_from(folder: Path, name: str) -> str:
    inside = Path(name).is_relative_to(folder.absolute())
    return Path(name).relative_to(folder.absolute()).as_posix() if inside else name


def _contents(capture: Capture) -> Iterator[str]:
    first, count = capture.file[0], len(capture.file)
    title = "raw binary" if capture.raw else container_of(first).title
    yield f"{_seen_from(Path.cwd().resolve(), str(first))}: {title}" + (
        f", the first of {count:,} files" if count > 1 else ""
    )
    if capture.raw is None:
        variables = variables_in(first)
        for name, stored in itertools.islice(variables.items(), _MOST_LISTED):
            yield f"  {name or '(one array)'}: {stored.summary}"
        if len(variables) > _MOST_LISTED:
            yield f"  and {len(variables) - _MOST_LISTED:,} more"


def _findings(preview: Preview) -> Iterator[str]:
    label = " (simulated)" if preview.simulated else ""
    yield (
        f"\nPhotons per pixel{label}: {preview.photons_per_pixel:,.1f}; "
        f"{preview.empty_share:.0%} of the pixels are empty"
    )
    if not isinstance(truth := preview.truth, xr.Dataset):
        return
    if preview.gate is not None:
        yield f"Gate: [{preview.gate[0]:.10g}, {preview.gate[1]:.10g}), to leave out a stray pulse"
        if preview.gate[1] < preview.edges[-2] - 1:
            yield "Stray light usually comes before the scene. If time runs backwards here, look"
            yield "again with --set reversed=true."
    yield f"Signal to background: {signal_to_background(truth, preview):.3g}"
    sigma, seconds = truth.attrs["sigma_t"], truth.attrs["seconds_per_unit"]
    yield f"Pulse width: σ = {sigma:.3g} bins" + (
        f" = {sigma * seconds * 1e12:.3g} ps" if seconds else ""
    )
    yield from (f"Warning: {warning}" for warning in truth.attrs["warnings"])


def _new_file(folder: Path, stem: str, suffix: str) -> IO[bytes]:
    """The first of name, name-2, name-3 and so on that does not exist yet."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                return (folder / f"{stem}{f'-{number}' if number > 1 else ''}{suffix}").open("xb")
    except OSError as error:
        cause = error.strerror
    raise SpadpipeError(f"{folder}: cannot be written ({cause}). Choose another folder with --out.")
