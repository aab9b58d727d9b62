"""The stored studies of one report, loaded into panels and put in order."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial

from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting.panel import Panel, load_panels
from sirv_cli.reporting.published.designs import alike
from sirv_cli.reporting.sections import axes
from sirv_cli.reporting.sections.bounds import BoundCount, count_bounds
from sirv_cli.study.results import Results

LOADING_THREADS = 2


@dataclass(frozen=True)
class Studies:
    results: list[Results]  # the paper's in its order, and then the rest
    settings: dict[Panel, list[Panel]]  # by each study's central panel, all its panels
    papers: dict[str, Panel]  # by the paper's name for a study, the panel that has its design
    baseline: str

    @classmethod
    def load(cls, results: Sequence[Results], baseline: str) -> "Studies":
        """Read the studies, whose effects are to be measured against this baseline."""
        with ThreadPoolExecutor(LOADING_THREADS) as threads:
            loaded = list(zip(results, threads.map(partial(load_panels, baseline=baseline), results), strict=True))
        papers = alike([panel for _, panels in loaded for panel in panels])
        places = {id(panel.study): place for place, panel in enumerate(papers.values())}
        loaded.sort(key=lambda pair: places.get(id(pair[0]), len(places)))
        settings = {axes.central(panels): panels for _, panels in loaded if panels}
        return cls([study for study, _ in loaded], settings, papers, baseline)

    @property
    def central(self) -> list[Panel]:
        return list(self.settings)

    @cached_property
    def bounds(self) -> dict[Panel, list[BoundCount]]:
        """By each study's central panel, its bounds as they were counted and tested."""
        return {panel: count_bounds(settings) for panel, settings in self.settings.items()}

    @cached_property
    def against_id_mean(self) -> dict[Panel, Panel]:
        """Each panel with the baseline of the paper's numbers."""
        panels = (panel for settings in self.settings.values() for panel in settings)
        return {panel: panel if panel.baseline == BASELINE else replace(panel, baseline=BASELINE) for panel in panels}
