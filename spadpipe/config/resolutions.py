"""The resolutions that an experiment tries."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from spadpipe.config.base import Count, Section
from spadpipe.errors import SpadpipeError

_Counts = Annotated[
    list[Count], Field(min_length=1, max_length=1000), AfterValidator(lambda x: sorted(set(x)))
]


class Resolutions(Section):
    """The resolutions to try."""

    resolutions: _Counts | None = None
    """Pixels across the width. Default: the powers of two that fit, and the grid's own width."""
    bin_sizes: _Counts | None = None
    """Instead of `resolutions`: cells, or sensor pixels, along each side of a pixel."""

    @model_validator(mode="after")
    def _one_sweep(self) -> Self:
        if self.resolutions and self.bin_sizes:
            raise ValueError("give either `resolutions` or `bin_sizes`, not both")
        return self

    def sizes(self, width: int) -> dict[int, int]:
        """For a grid this wide: each N in ascending order, with its bin size or else 0."""
        key = "bin_sizes" if self.bin_sizes else "resolutions"
        default = sorted({width, *(2**i for i in range(width.bit_length()))})
        asked = self.bin_sizes or self.resolutions or default
        if asked[-1] > width:
            raise SpadpipeError(
                f"{key}: {asked[-1]} is above the grid, which is {width} wide. "
                f"Use values up to {width}."
            )
        if not self.bin_sizes:
            return dict.fromkeys(asked, 0)
        sizes: dict[int, int] = {}
        for size in reversed(asked):
            if (other := sizes.setdefault(math.ceil(width / size), size)) != size:
                raise SpadpipeError(
                    f"bin_sizes: {size} and {other} both give {math.ceil(width / size)} pixels "
                    f"across a grid {width} wide. Keep one of them."
                )
        return sizes
