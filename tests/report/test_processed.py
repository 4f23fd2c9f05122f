"""The report of an experiment with spatial processing."""

from report.conftest import reported


def test_it_shows_before_and_after_and_names_the_metric(tmp_path):
    config = {
        "scene": {"preset": "sigmoid", "grid": [256]},
        "spatial": {"method": "median"},
        "metric": "mae",
        "resolutions": [8, 64, 256],
        "trials": 3,
    }
    report = reported(tmp_path, "median", config)
    best = int(report.results.comparison["mae"].idxmin())
    assert f"The best resolution by mean absolute error is N = {best}" in report.html
    for words in ('id="before"', 'id="after"', 'id="metric"', "median of 3", "do not bind"):
        assert words in report.html
