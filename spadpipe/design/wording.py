"""The answer to a design, as lines for people and as JSON."""

import json
import math

import xarray as xr

from spadpipe.design.setup import Setup

_METRICS = {"mse": "RMS error", "mae": "mean absolute error", "miss_rate": "miss rate"}


def as_json(answer: xr.Dataset) -> str:
    values = {str(name): value.item() for name, value in answer.items()}
    finite = {name: value if math.isfinite(value) else None for name, value in values.items()}
    return json.dumps(finite | answer.attrs, indent=2) + "\n"


def _bytes(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 4)
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def described(setup: Setup, answer: xr.Dataset) -> dict[str, str]:
    """Each line, by its label."""
    design, attrs = setup.design, answer.attrs
    values = {str(name): value.item() for name, value in answer.items()}
    light = "{signal:.4g} signal and {background:.4g} background photons in an exposure"
    if "pulse_energy_nj" in values:
        light += ", from {pulse_energy_nj:.4g} nJ a pulse"
    pitch = f"{{pixel_pitch_um:.4g}} um on a sensor {1e3 * design.sensor_width:g} mm wide"
    if design.spad.pitch:
        pitch += (
            ", with {spads_per_pixel} SPAD" + "s" * (values["spads_per_pixel"] > 1) + " a pixel"
        )
    memory = "not known without `tdc_bin`"
    if "memory_bytes" in values:
        memory = (
            f"{_bytes(values['memory_bytes'])} of histograms, at {design.counter_bits} bits a bin"
        )
    paper = "; we find {paper_actual_mm:.4g} mm there"
    if not math.isfinite(values["paper_actual_mm"]):
        paper = "; this chip cannot work there"
    metric = _METRICS[attrs["metric"]]
    simulation = f"simulation, with a standard error of {{relative_se:.1%}} in the {metric}"
    first, *others = attrs["limits"]
    lines = {
        "Light" if values["signal"] == setup.signal else "Least light": light,
        "Best N": "{best_n} ({best_n} x {rows} pixels)"
        + f", by {metric}" * (attrs["metric"] != "mse"),
        "Pixel pitch": pitch,
        "Fill factor": "{fill_factor:.1%}"
        + ", beyond what `efficiency` holds" * bool(design.link and not design.spad.border),
        "A pixel gets": "{photons_per_pixel:.4g} signal and {background_per_pixel:.4g} background "
        "photons",
        "SPAD dead": "{dead_share:.1%} of the time",
        "Memory": memory,
        "RMS depth error": "{rms_error_mm:.4g} mm",
    }
    if attrs["simulated"]:
        lines |= {"Mean abs. error": "{mae_mm:.4g} mm", "Miss rate": "{miss_rate:.3g}"}
    lines |= {
        "Outlier rate": "{outlier_rate:.2g}",
        "Within 10%": "N = {n_low}"
        + (" to {n_high}" if values["n_low"] < values["n_high"] else " only"),
        "Limited by": first + f", then {', '.join(others)}" * bool(others),
        "Paper's formula": "N = {paper_n}, promising {paper_claimed_mm:.4g} mm" + paper,
        "Found by": simulation if attrs["simulated"] else "theory",
    }
    return {label: text.format_map(values) for label, text in lines.items()}
