import pytest

from spadpipe import SpadpipeError, load_experiment

GOOD = """\
# Scène
scene:
  preset: sigmoid
  flux: 1e4
  pulse: {shape: gaussian, sigma: 0.5}
resolutions: [010, 8]
trials: 2e2
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "l'été {1}.yaml"
    path.write_bytes(text.encode(encoding))
    return load_experiment(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, newline):
    experiment = load(tmp_path, GOOD.replace("\n", newline), encoding)
    assert (experiment.scene.flux, experiment.resolutions, experiment.trials) == (1e4, [8, 10], 200)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trials", "trails", "trails: unknown key. The nearest valid one is `trials`"),
        ("flux", "Flux", "scene.Flux: unknown key. The nearest valid one is `flux`"),
        ("sigma:", "sgima:", "scene.pulse.sgima: unknown key. The nearest valid one is `sigma`"),
        ("  flux", "flux: 1\n#", "line 6: "),
        ("trials: 2e2", "window: [0, 9]", "`window` belongs under `scene`"),
        ("1e4", "-5", "scene.flux: should be greater than 0, not -5"),
        ("1e4", "yes", "scene.flux: write a number"),
        ("1e4", ".nan", "scene.flux: should be a valid number"),
        ("1e4", "10,5", "decimal comma"),
        ("0.5", "0,5", "decimal comma"),
        ("2e2", "2.5", "trials: should be a valid integer"),
        ("preset: sigmoid", "file: absent.npy", "scene.file: no such file"),
        ("preset: sigmoid", "preset: sigmod", "'sigmoid'"),
        ("gaussian", "asymmetric", "needs `tail`"),
        ("trials: 2e2", "trials: 1\ntrials: 2", "line 8: `trials` is given twice"),
        ("trials: 2e2", "bin_sizes: [2]", "either `resolutions` or `bin_sizes`"),
        ("trials: 2e2", "crop: {sigmas: 2}", "`crop` applies to captures only"),
        ("  flux", "\tflux", "not tabs"),
        ("# Scène", "My experiment", "line 2: "),
        ("1e4", "!!python/object/apply:os.getcwd []", "line 4: could not determine a constructor"),
        ("1e4", "[&a [1, 1], *a]", "aliases"),
        ("1e4", "[" * 5000, "levels deep"),
        ("# Scène", "#" * 2**21, "larger than the limit"),
        (GOOD, "", "holds no `key: value` lines"),
        (GOOD, "trials: 3", "exactly one of `scene`"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    with pytest.raises(SpadpipeError) as caught:
        load(tmp_path, GOOD.replace(old, new))
    assert message in str(caught.value)
    assert "l'été {1}.yaml: " in str(caught.value)


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(SpadpipeError, match="line 1 is neither UTF-8 nor UTF-16"):
        load(tmp_path, GOOD, "cp1252")


@pytest.mark.parametrize("duration", ["55", "55 metres", "9**9**9 ps", "-1 ps", "5,5 ps"])
def test_a_duration_is_a_number_and_a_unit_and_never_an_expression(duration):
    with pytest.raises(SpadpipeError, match=r"scene\.time_unit"):
        load_experiment({"scene": {"preset": "ramp", "time_unit": duration}})


def test_files_are_found_beside_the_experiment_and_then_in_the_data_folder(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    monkeypatch.setenv("SPADPIPE_DATA", str(tmp_path / "data"))
    for folder in (tmp_path / "data", tmp_path):
        (folder / "tau.npy").touch()
        assert load(tmp_path, "scene: {file: tau.npy}").scene.file == (folder / "tau.npy").resolve()


def test_a_simulated_capture_keeps_its_default_width_beside_other_keys_of_the_pulse():
    keys = {"simulated_capture": {"pulse": {"shape": "asymmetric", "tail": 3}}}
    assert load_experiment(keys).simulated_capture.pulse.sigma == 4
