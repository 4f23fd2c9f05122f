"""The experiments of one results folder."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from spadpipe.config.compute import Compute
from spadpipe.config.workflow import WorkflowConfig
from spadpipe.paper.folder import PaperFolder
from spadpipe.report.protocol import by_metric, conditions
from spadpipe.runner.plan import Plan
from spadpipe.stages.table import STAGES
from spadpipe.store.files import INDEX, STATE


class ResultsFolder:
    """What one run is to make, and what it has made."""

    def __init__(self, config: WorkflowConfig) -> None:
        self.config, self.out = config, Path(config.out).absolute()
        self.plans = {file.stem: Plan(file, self.out) for file in config.experiments}
        self.paper = PaperFolder(self.out, config.paper_size)

    def check(self) -> None:
        """Stop at any mistake in an experiment that has work to do."""
        for plan in self.plans.values():
            if plan.outdated():
                plan.check()

    def is_current(self) -> bool:
        index = self.out / INDEX
        if not index.exists() or any(plan.outdated() for plan in self.plans.values()):
            return False
        reports = [plan.folder / "report.html" for plan in self.plans.values()]
        return all(report.stat().st_mtime_ns <= index.stat().st_mtime_ns for report in reports)

    @contextlib.contextmanager
    def cluster(self, *, cores: int) -> Iterator[Compute]:
        """Start and check the cluster, if any, once for all the jobs. Give the config for them."""
        from spadpipe.runner.scheduler import scheduler

        work = [
            (plan, stage)
            for plan in self.plans.values()
            for stage in plan.outdated()
            if STAGES[stage].distributed
        ]
        files = [file for plan, stage in work for file in plan.files_for_workers(stage)]
        where = self.config if work else Compute()
        with scheduler(
            where, cores=cores, shared=[self.out / STATE, *files], out=self.out
        ) as joining:
            yield joining

    def summary(self) -> str:
        """The best N of each experiment, and where to look."""
        lines = []
        for plan in self.plans.values():
            if plan.answering.is_current():
                lines += self._describe(plan)
        if (self.out / INDEX).exists():
            lines.append(f"All reports: {Path(self.config.out, INDEX)}")
        return "\n".join(lines)

    def _describe(self, plan: Plan) -> list[str]:
        summary = json.loads((plan.folder / "summary.json").read_text(encoding="utf-8"))
        if plan.points:
            return [
                f"{plan.name}{' (simulated)' * summary['simulated']}: {summary['answer']}",
                *(f"  note: {warning}" for warning in summary["warnings"]),
                f"  table: {Path(self.config.out, plan.name, 'sweep.csv')}",
            ]
        best = {key: value or "none" for key, value in summary["best_n"].items()}
        label = " (simulated)" if summary["simulated"] else ""
        return [
            f"{plan.name}{label}: best N = {best['measured']}{by_metric(summary)} "
            f"(predicted {best['predicted']}, paper's formula {best['paper']}, "
            f"bound {best['crb']}){conditions(summary)}",
            *(f"  note: {warning}" for warning in summary["warnings"]),
            f"  figures: {Path(self.config.out, plan.name, 'figures')}",
        ]
