"""A study from start to end. One population is in memory at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from surveyspec.engine.fieldwork import Field
from surveyspec.engine.results import InputFile
from surveyspec.frames.inputs import Input, Inputs
from surveyspec.spec.document import Document
from surveyspec.spec.survey import Spec
from surveyspec.study import summaries, target
from surveyspec.study.exactly import exact_figures
from surveyspec.study.generated import Generated, Generators
from surveyspec.study.pictures import Picture, pictures
from surveyspec.study.population import Population
from surveyspec.study.results import ScenarioSummary, StudyResults, StudyRow
from surveyspec.study.scenarios import Scenario, baselines, for_each, scenarios_of
from surveyspec.study.setup import set_up
from surveyspec.study.trial import Outcome, Trial, run_batch
from surveyspec.study.whole import Key, Whole
from surveyspec.tasks import Runner


@dataclass(frozen=True)
class Ready:
    """A scenario whose files have been read, and whose first sample could be estimated."""

    trial: Trial
    whole: Whole
    made: list[Generated]
    margins: dict[Key, float]  # that the target allows


class Simulator:
    def __init__(
        self, spec: Spec, document: Document, inputs: Callable[[], Inputs], runner: Runner, scratch: Path
    ) -> None:
        """Compiles every scenario. `inputs` gives the spec's files afresh, and made-up ones go into `scratch`."""
        if spec.study is None:
            fix = "Add one that names the truth, as in `study: {truth: {reference: {raster: truth.tif}}}`."
            raise document.refuse((), "The spec has no `study` section.", fix)
        self.spec, self.study, self.document = spec, spec.study, document
        self._inputs, self._runner, self.generators = inputs, runner, Generators(scratch)
        self.scenarios = scenarios_of(self.study, document)
        self._baselines = baselines(self.study, self.scenarios, document)
        setups = for_each(self.scenarios, lambda scenario: set_up(scenario.document))
        target.check_costs(setups, document)
        self.setups = {scenario.name: setup for scenario, setup in zip(self.scenarios, setups, strict=True)}
        self.read: dict[str, Input] = {}  # the user's own files
        self.pictures: dict[str, Picture] = {}
        self._held: dict[tuple[str, ...], dict[Any, Any]] = {}  # of the last population, which the next may share

    def check(self) -> None:
        """Draws and estimates one sample in every scenario, so that no fault waits until the others have run."""

        def rehearse(scenario: Scenario) -> None:
            self.ready(scenario)
            self._progress("Checking the scenarios", self.scenarios.index(scenario) + 1, len(self.scenarios))

        for_each(self.scenarios, rehearse)

    def _progress(self, title: str, done: int, total: int) -> None:
        if self._runner.progress:
            self._runner.progress(title, done, total)

    def ready(self, scenario: Scenario) -> Ready:
        setup, inputs = self.setups[scenario.name], self._inputs()
        inputs.document = setup.compiled.document
        made = self.generators.provide(setup.compiled.spec, inputs)
        key = setup.population_key, *(generated.folder for generated in made)
        self._held = {key: (held := self._held.get(key, {}))}
        # The population is read here, so a cluster's workers need to see none of its files.
        field = Field(setup.compiled, inputs, Runner(self._runner.workers))
        field.frame.hold(held.setdefault("frame", {}))
        field.measure()
        trial = Trial(Population(setup, field, held))
        whole = Whole.of(trial.population)
        trial.rehearse(whole)
        ours = {path for generated in made for path in generated.paths.values()}
        for name, entry in inputs.used.items():
            if not (isinstance(entry.source, Path) and entry.source in ours):
                self.read.setdefault(name, entry)
        margins = target.allowed_margins(self.study.target, trial, self.document) if self.study.target else {}
        return Ready(trial, whole, made, margins)

    def run(self, spec_file: InputFile) -> StudyResults:
        """Call `check` first."""
        scenarios: list[ScenarioSummary] = []
        rows: list[StudyRow] = []
        notes: list[str] = []
        for scenario in self.scenarios:
            with scenario.blaming():
                summary, own_rows, own_notes = self._simulated(scenario, sum(done.replicates for done in scenarios))
            scenarios.append(summary)
            rows += own_rows
            notes += own_notes
        goal = target.goal_words(self.study.target, scenarios) if self.study.target else None
        cheapest, verdict = target.verdict(goal, scenarios) if goal else (None, None)
        files = [
            InputFile(name=name, roles=entry.roles, sha256=entry.sha256, assumptions=entry.assumptions)
            for name, entry in self.read.items()
        ]
        return StudyResults(
            title=self.spec.title,
            version=version("surveyspec"),
            inputs=[spec_file, *files],
            scenarios=scenarios,
            rows=summaries.compared(rows, self._baselines),
            target=goal,
            cheapest=cheapest,
            verdict=verdict,
            notes=[*target.borderline_note(scenarios), *summaries.failure_note(rows), *dict.fromkeys(notes)],
        )

    def _simulated(self, scenario: Scenario, done: int) -> tuple[ScenarioSummary, list[StudyRow], list[str]]:
        ready = self.ready(scenario)
        trial, whole = ready.trial, ready.whole
        exact = exact_figures(trial.population, whole, trial.designs)
        for picture in pictures(trial.population, whole):
            self.pictures.setdefault(picture.digest, picture).scenarios.append(scenario.name)
        outcome = self._repeated(trial, done)
        summary = summaries.summary(scenario, trial.setup, outcome, ready.made, self._baselines.get(scenario.name))
        rows = summaries.rows_of(summary, trial, outcome, exact)
        if self.study.target:
            standing = target.standing(self.study.target, ready.margins, rows)
            summary, met = summary.model_copy(update={"standing": standing}), {"meets_target": standing.meets}
            rows = [row.model_copy(update=met) if row.figure in ready.margins else row for row in rows]
        return summary, rows, summaries.method_notes(trial.setup, exact_truth=whole.exact)

    def _repeated(self, trial: Trial, done: int) -> Outcome:
        batches, total = trial.batches(), sum(setup.study.replicates for setup in self.setups.values())
        outcome: Outcome | None = None
        # One bar for the whole study, in place of the runner's own for each scenario.
        for n, part in enumerate(replace(self._runner, progress=None).map(run_batch, trial, batches, "Simulating")):
            outcome = part if outcome is None else outcome + part
            self._progress("Simulating", done + batches[n].stop, total)
        assert outcome is not None
        return outcome
