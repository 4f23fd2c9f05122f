import hashlib
import html
import math
import re
import shlex

import numpy as np
import pytest
import yaml

from spadpipe.config.loading import load_experiment
from spadpipe.report.answer import answer, distance, verdicts
from spadpipe.report.digits import number
from spadpipe.report.page import write_report
from spadpipe.report.provenance import config_text
from spadpipe.runner.plan import Plan


def text_of(page, identifier):
    inner = re.search(rf'<(\w+)[^>]* id="{identifier}">(.*?)</\1>', page, re.DOTALL)[2]
    return html.unescape(re.sub(r"<[^>]*>", "", inner))


def test_the_answer_gives_the_best_n_and_its_error_in_millimetres(capture):
    mse = capture.results.comparison["mse_noise_corrected"]
    millimetres = 0.5 * 299_792_458e3 * 55e-12 * math.sqrt(mse.min())
    assert text_of(capture.html, "answer").startswith(
        f"The best resolution is N = 12, with an RMS depth error of {millimetres:#.3g} mm, with "
        "the background removed as in the paper."
    )


def test_the_parts_come_in_order(capture):
    parts = (
        "answer",
        "warnings",
        "mse",
        "bias_variance",
        "viewer",
        "crop",
        "mask",
        "numbers",
        "config",
    )
    places = [capture.html.index(f'id="{part}"') for part in parts]
    assert places == sorted(places)


def test_the_page_needs_no_other_file(scene, capture):
    for page in (scene.html, capture.html):
        addresses = re.findall(r'(?:src|href)="(.{5})', page)
        assert set(addresses) == {"data:"}
        assert not re.search(r"https?://|url\(|@import", page)


def test_only_simulated_data_is_labelled_so(scene, capture):
    assert ">simulated<" in scene.html
    assert ">simulated<" not in capture.html


def test_the_table_holds_the_comparison(capture):
    comparison = capture.results.comparison
    table = re.search(r'id="numbers">(.*?)</table>', capture.html, re.DOTALL)[1]
    head, *rows = (
        re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row.replace("<wbr>", ""))
        for row in table.split("</tr>")[:-1]
    )
    assert {"n", "mse", "mse_se", "mse_paper", "mse_crb", "mse_predicted"} <= set(head)
    for column, cells in zip(head, zip(*rows, strict=True), strict=True):
        shown = [float(cell.replace(",", "").replace("–", "nan")) for cell in cells]
        np.testing.assert_allclose(shown, comparison[column], rtol=5e-3)


def test_a_capture_shows_its_crop_its_mask_and_its_checksum(capture):
    file = capture.plan.file.with_name("cube.npy")
    kept = float(capture.results.truth["flux"].sum())
    assert f"kept {kept:,.0f} of {np.load(file).sum():,} photons" in capture.html
    assert "1 of 96 pixels are masked" in capture.html
    assert hashlib.sha256(file.read_bytes()).hexdigest() in capture.html


def test_each_figure_is_saved_as_png_and_pdf(scene, capture):
    common = ["bias_variance", "error", "probe"]
    for run, names in ((scene, common), (capture, [*common, "crop", "mask", "sigma_t", "flux"])):
        heads = {path.name: path.read_bytes()[1:4] for path in run.plan.folder.glob("figures/*")}
        assert heads == {
            f"{name}.{kind}": kind.upper().encode() for name in names for kind in ("png", "pdf")
        }


def test_names_and_warnings_stay_text(scene):
    assert "<i>" not in scene.html
    assert "<script>alert" not in scene.html
    assert "<code>&lt;b&gt;</code>" in scene.html
    assert shlex.split(text_of(scene.html, "command"))[2] == scene.plan.file.name


def test_the_config_on_the_page_redoes_the_experiment(scene, capture, tmp_path):
    for run in (scene, capture):
        (file := tmp_path / "again.yaml").write_text(text_of(run.html, "config"), encoding="utf-8")
        assert Plan(file, tmp_path).products["compare"].fingerprint in run.html


@pytest.mark.parametrize(
    "config",
    [
        "scene: {preset: sine, flux: 1e22, blur: 1e-7, pulse: {shape: measured, file: é.npy}}",
        "scene: {file: é.npy, variable: '1e4', pulse: {shape: asymmetric, tail: 2}}",
        "scene: {file: é.npy, variable: 'no', reflectivity: é.npy, fog: {photons: 5}}",
        "simulated_capture: {scale: 3, region: {x: [0, 8]}}\nbootstrap: {draw: frames}",
        "capture: {file: é.npy, variable: '09', axes: [frame, y, x], reference: é.npy}",
    ],
)
def test_a_config_is_read_back_as_it_was(config, tmp_path):
    (tmp_path / "é.npy").touch()
    (file := tmp_path / "first.yaml").write_text(config, encoding="utf-8")
    plan = Plan(file, tmp_path / "out")
    file.write_text(config_text(plan.provenance("compare")["config"]), encoding="utf-8")
    assert load_experiment(file).model_dump() == plan.experiment.model_dump()


def test_each_theory_is_judged_at_the_best_n_and_by_its_advice(scene):
    comparison = scene.results.comparison[["mse"]].assign(
        mse=("n", [4.0, 1.0, 300.0]),
        mse_paper=("n", [4.0, 0.9, 0.5]),
        mse_crb=("n", [np.inf] * 3),
        mse_predicted=("n", [np.nan] * 3),
    )
    (paper,) = theories = verdicts(comparison)
    assert paper[2:] == ("10% low", "600× too low", 256, 256, 300.0)
    assert " ".join(answer(comparison, theories)) == (
        "The best resolution is N = 64, with an RMS delay error of 1.00 time units. Against the "
        "MSE measured at N = 64, the paper's formula is 10% low (and picks N = 256)."
    )


def test_an_oracle_and_a_single_n_are_named_in_the_answer(scene):
    comparison = scene.results.comparison.sel(n=[64]).assign_attrs(estimator="ML, oracle start")
    result, _ = answer(comparison, [])
    assert result.startswith("The only resolution tried is N = 64")
    assert "oracle" in result


def test_a_report_is_written_when_nothing_was_measured(scene, tmp_path):
    truth, estimates, comparison = scene.results
    estimates, comparison = (
        data.isel(n=[0]).map(
            lambda x: x if x.name == "probe_centre" else x.where(False), keep_attrs=True
        )
        for data in (estimates, comparison)
    )
    comparison = comparison.assign_attrs(best_n=dict.fromkeys(comparison.attrs["best_n"]))
    write_report("dark", truth, estimates, comparison, folder=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "nothing could be measured" in text_of(page, "answer")
    assert yaml.safe_load(text_of(page, "config"))["seed"] == 1
    assert not re.search(r"\b(nan|None)\b", re.sub(r"<[^>]*>", " ", page))


def test_numbers_and_distances_in_words():
    values = (0.0519, 99.96, 16384, 2.7e-5, 3.1e12, 0.0, math.nan)
    assert [*map(number, values)] == ["0.0519", "100", "16,384", "2.70e-5", "3.10e+12", "0", "–"]
    assert [*map(distance, (1.0005, 0.996, 1.25, 2.5))] == [
        "within 0.1%",
        "0.4% low",
        "25% high",
        "2.50× too high",
    ]
