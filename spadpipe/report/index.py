"""The page that links to every report of a results folder."""

import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from spadpipe.report.markup import render, rms_error
from spadpipe.report.protocol import by_metric, conditions

_FIGURES = ("figures/mse.png", "figures/sweep_1_best_n.png")


def index_page(out: Path) -> str:
    """The HTML for the sub-folders of `out` that have a report and a summary."""
    folders = sorted(report.parent for report in out.glob("*/report.html"))
    cards = [_card(folder) for folder in folders if (folder / "summary.json").is_file()]
    return render("index", cards=cards)


def _card(folder: Path) -> dict[str, Any]:
    name = os.fsencode(folder.name)
    return {
        "name": name.decode(errors="replace"),
        "address": quote(name),
        "figure": next((name for name in _FIGURES if (folder / name).is_file()), None),
        "summary": _summary(folder / "summary.json"),
    }


def _summary(path: Path) -> dict[str, Any] | None:
    """None if the file is damaged, which should not cost the other experiments their index."""
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        labels = {
            "simulated": summary["simulated"],
            "estimator": str(summary["estimator"]),
            "warnings": len(summary["warnings"]),
        }
        if "swept" in summary:
            return labels | {"answer": str(summary["answer"])}
        return labels | {
            "best_n": {
                key: summary["best_n"][key] for key in ("measured", "paper", "crb", "predicted")
            },
            "error": rms_error(summary["at_best_n"]) if summary["best_n"]["measured"] else None,
            "by_metric": by_metric(summary),
            "conditions": conditions(summary),
        }
    except (OSError, ValueError, KeyError, TypeError):
        return None
