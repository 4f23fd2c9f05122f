"""The groups of figures: what each reads and writes. Snakemake imports this, so it stays light."""

from pathlib import Path
from typing import Literal, NamedTuple

from spadpipe.bundle import bundle_root
from spadpipe.config.base import data_folder
from spadpipe.config.yaml_text import read_yaml

Size = Literal["full", "reduced"]

BACKGROUNDS = ("background_0", "background_1e2", "background_1e3", "background_1e4")
PILE_UPS = ("pileup", "pileup_slow")
OTHER_SHAPES = ("fog", "asymmetric")

_CAPTURE_FIGURES = ("fig08_mse", "fig24_raw", "fig25_histogram", "fig26_cropped", "fig27_maps")


class FigureGroup(NamedTuple):
    """Figures that one process draws, because they share experiments and imports."""

    name: str
    experiments: tuple[str, ...]
    figures: tuple[str, ...]
    folder: str = "paper"
    """The folder under config/ that holds the experiments."""
    needs_download: bool = False

    @property
    def files(self) -> list[Path]:
        """The experiment files."""
        folder = bundle_root() / "config" / self.folder
        return [folder / f"{name}.yaml" for name in self.experiments]

    @property
    def agreement(self) -> str:
        """The name of the table that sums up how well theory and measurement agree."""
        return f"agreement_{self.name}.csv"

    @property
    def outputs(self) -> list[str]:
        kinds = ("png", "pdf", "csv")
        return [*(f"{name}.{kind}" for name in self.figures for kind in kinds), self.agreement]

    def is_available(self) -> bool:
        """False if it needs a capture that has not been downloaded."""
        if not self.needs_download:
            return True
        (file,) = self.files
        capture = read_yaml(file)["capture"]["file"]
        return any((folder / capture).exists() for folder in (file.parent, data_folder()))


GROUPS = {
    group.name: group
    for group in (
        FigureGroup(
            "scenes",
            ("sigmoid", "bias_smooth", "bias_steps", "bias_noisy", "motorcycle"),
            (
                *("fig03_space_time", "fig05_mse_1d", "fig06_ablation", "fig07_mse_2d"),
                *("fig11_scene", "fig12_bias_smooth", "fig13_bias_limits", "fig14_bias_corrected"),
                *("fig22_bias_2d", "fig23_variance_2d"),
            ),
        ),
        FigureGroup(
            "floors",
            (*BACKGROUNDS, *PILE_UPS, *OTHER_SHAPES),
            (
                *("fig16_inverse_cdf", "fig17_likelihood", "fig18_score", "fig19_background"),
                *("fig20_pileup_histogram", "fig21_pileup_mse", "theorem5_fog_asymmetric"),
            ),
        ),
        FigureGroup(
            "simulated", ("fan_frames",), tuple(f"{x}_simulated" for x in _CAPTURE_FIGURES)
        ),
        FigureGroup(
            "bonn",
            ("bonn_steps",),
            tuple(f"{x}_bonn" for x in _CAPTURE_FIGURES),
            folder="experiments",
            needs_download=True,
        ),
    )
}
