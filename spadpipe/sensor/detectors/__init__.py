"""One module for each detector beside the ideal one."""

import functools
from collections.abc import Mapping
from typing import Any

from spadpipe.errors import SpadpipeError
from spadpipe.plugins import discover
from spadpipe.sensor.detector import Detector


@functools.cache
def detectors() -> list[type[Detector]]:
    """Every kind of detector, those with the fewest keys first."""
    return sorted(
        [Detector, *discover(__name__, Detector)], key=lambda kind: len(kind.model_fields)
    )


def detector_for(keys: Mapping[str, Any]) -> Detector:
    """The simplest detector that has all the detector keys which are set in a `sensor` section."""
    known = {name for kind in detectors() for name in kind.model_fields}
    given = {name: value for name, value in keys.items() if name in known and value is not None}
    for kind in detectors():
        if given.keys() <= kind.model_fields.keys():
            return kind.model_construct(**given)
    raise SpadpipeError(
        f"no detector has all of {', '.join(f'`{name}`' for name in given)}, and a pixel has one "
        "detector. Keep the keys of one"
    )
