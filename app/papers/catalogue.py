"""Finding and running the experiments."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module

from cellbench.app import papers
from cellbench.app.papers.experiment import Experiment, Paper
from cellbench.estimation.core.errors import check_known
from cellbench.estimation.core.progress import Progress, no_progress, portion

AUTHORS = tuple(paper.name.lower() for paper in Paper)


def topics() -> list[str]:
    """The modules named after an author, such as `su_intrusion`."""
    names = (module.name for module in pkgutil.iter_modules(papers.__path__))
    return sorted(name for name in names if name.partition("_")[0] in AUTHORS)


def run_experiments(
    wanted: Sequence[str] = (), progress: Progress = no_progress
) -> list[Experiment]:
    """Those of the authors or topics named, or else all."""
    known = [*AUTHORS, *topics()]
    for name in wanted:
        check_known("author or topic", name, known)
    chosen = [t for t in topics() if not wanted or {t, t.partition("_")[0]} & set(wanted)]
    experiments: list[Experiment] = []
    for done, topic in enumerate(chosen):
        share = portion(progress, done / len(chosen), (done + 1) / len(chosen))
        experiments += import_module(f"{papers.__name__}.{topic}").run(share)
    return experiments
