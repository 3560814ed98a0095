"""Run a study's points, resuming where it stopped."""

import contextlib
from typing import Any

from navsim.errors import InputError
from navsim.plans.study import Progress, Study
from navsim.results.labels import check_labels
from navsim.results.results import Results
from navsim.studies import cluster, executors, paper
from navsim.studies.assemble import assemble
from navsim.studies.checkpoints import Checkpoints


def run_study(
    study: Study,
    *,
    workers: int = 1,
    scheduler: Any = None,
    checkpoints: Checkpoints | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run the points that are not yet saved, and join them all."""
    if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers is {workers!r}. Give a whole number, 1 or more.")
    if scheduler is not None and workers > 1:
        raise InputError("A cluster brings its own workers. Give workers or a scheduler, not both.")
    check_labels(study.experiment.output.labels, study.plain)
    points = checkpoints.load() if checkpoints else {}
    total = len(study.points)
    numbers = [number for number in range(total) if number not in points]
    if scheduler is not None and numbers:
        finished = cluster.on_cluster(study, numbers, scheduler)
    elif workers > 1 and len(numbers) > 1:
        place = checkpoints.workspace if checkpoints else None
        finished = executors.on_processes(study, numbers, workers, place)
    else:
        finished = executors.in_this_process(study, numbers)

    report = progress or (lambda done, total: None)
    report(len(points), total)
    with contextlib.closing(finished):
        for number, result in finished:
            points[number] = result
            if checkpoints and result.error is None:
                checkpoints.save(number, result)
            report(len(points), total)

    if all(point.error is not None for point in points.values()):
        lead = f"All {total:,} points failed. The first: " if total > 1 else ""
        if total == 1 and "raised an error:" in str(points[0].error):
            lead = "Point 0 failed: "
        raise (InputError if points[0].bad_input else RuntimeError)(f"{lead}{points[0].error}")
    results = assemble(study, points)
    if study.paper:
        paper.add_comparison(study, results)
    return results
