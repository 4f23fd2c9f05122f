"""An experiment's report: one HTML file that needs nothing else."""

from pathlib import Path

import xarray as xr

from spadpipe.report import style
from spadpipe.report.answer import answer, verdicts
from spadpipe.report.figures import mse_figure
from spadpipe.report.gallery import exhibits
from spadpipe.report.markup import render
from spadpipe.report.provenance import redoing
from spadpipe.report.viewer import viewer

_COLUMNS = (
    *("rms_error_mm", "mse", "mse_se", "mse_paper", "mse_crb", "mse_ziv_zakai"),
    *("mse_predicted", "mse_exposure_predicted", "mse_noise_corrected"),
    *("mse_unprocessed", "mae", "miss_rate"),
    *("bias", "variance", "cross_term", "variance_crb"),
    *("outlier_rate", "empty_rate", "photons_per_pixel"),
)


def write_report(
    name: str, truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset, *, folder: Path
) -> None:
    """Write report.html into `folder`, and its figures into folder/figures as PNG and PDF.

    `comparison` is a store that the pipeline wrote, so it has the attributes that redo it.
    """
    comparison, truth = comparison.compute(), truth.assign(tau=truth["tau"].compute())
    attrs, theories = comparison.attrs, verdicts(comparison)
    columns = [column for column in _COLUMNS if column in comparison]
    html = render(
        "report",
        name=name,
        attrs=attrs,
        answer=answer(comparison, theories),
        theories=theories,
        figures=_figures(truth, estimates, comparison, folder / "figures"),
        viewer=viewer(truth, estimates, comparison),
        meanings={column: comparison[column].attrs["long_name"] for column in ("n", *columns)},
        rows=comparison[columns].to_dataframe().to_dict("index"),
        squared_unit=style.time_unit(attrs["seconds_per_unit"], squared=True),
        **redoing(name, attrs),
    )
    (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")


def _figures(
    truth: xr.Dataset, estimates: xr.Dataset, comparison: xr.Dataset, folder: Path
) -> dict[str, tuple[bytes, str]]:
    """Each figure's PNG and caption. The compare stage has saved the MSE curve already."""
    caption = (
        "The mean squared error of the depth map against N. Bars are one standard error, and "
        "may be smaller than their dots."
    )
    curve = {"mse": (style.png_of(mse_figure(comparison)), caption)}
    return curve | style.saved(exhibits(truth, estimates, comparison), folder)
