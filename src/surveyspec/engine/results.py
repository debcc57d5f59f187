"""results.json: all that a run found, and all that the report shows."""

from typing import Any, Literal

from pydantic import Field

from surveyspec.engine.analysis import Analysis
from surveyspec.frames.census import Census, Record


class InputFile(Record):
    """A file that the results depend on."""

    name: str
    """Its path, as the spec writes it."""
    roles: list[str]
    """The sections of the spec that use it."""
    sha256: str
    """Its hash. A text file's line ends count as LF."""
    assumptions: list[str] = Field(default_factory=list)
    """What was assumed in reading it."""


class Provenance(Record):
    """Where the results came from."""

    spec: InputFile
    """The spec's own file."""
    commit: str | None = None
    """The git commit that the spec's repository was at, if it is in one."""
    uncommitted: bool = False
    """Whether the spec differed from that commit."""
    date: str | None = None
    """The moment that the results are dated, in ISO 8601: SOURCE_DATE_EPOCH, or else the commit's, if there is one."""
    inputs: list[InputFile]
    """The other files."""
    libraries: dict[str, str]
    """The versions of surveyspec and of what it computes with."""
    history: list[str] = Field(default_factory=list)
    """How the sample came about, from the lock: its draw and each top-up."""


class StratumSummary(Record):
    """One stratum of a stage. At a later stage it is summed over the selected units above."""

    label: str
    """Its name; empty where the design has no strata."""
    size: float | None = None
    """Its size, at the first stage, in the census's dimension."""
    share: float | None = None
    """Its share of the frame, at the first stage."""
    units: int | None = None
    """The units on offer, where they can be counted."""
    drawn: int
    """The units selected."""
    responded: int
    """Those of them with an answer."""
    weight: float | None = None
    """What an answered unit stands for, in a one-stage design where it is the same for all."""


class StageSummary(Record):
    """One stage or phase."""

    name: str
    """What its units are called."""
    phase: int
    """1 or 2."""
    design: str
    """The design's name."""
    sentence: str
    """What was selected, and how, in words."""
    drawn_here: bool
    """Whether surveyspec drew it, or it was declared."""
    strata: list[StratumSummary]
    """Its strata."""
    hits: int | None = None
    """For patches, the points of the first phase that lie in one."""


class Agreement(Record):
    """How far the interpreters of the same units agree on one variable."""

    variable: str
    """The variable."""
    units: int
    """Units that two interpreters or more looked at, and at least one answered."""
    incomplete: int = 0
    """Those of them that only one answered, since another flagged them or gave no value. They do not agree."""
    agreeing: int
    """Those on which all answers are the same."""
    share: float
    """That, as a share."""
    mean_range: float | None = None
    """For a number, the mean gap between a unit's highest and lowest answer."""


class ResponseSummary(Record):
    """How one phase's answers came in."""

    stage: str
    """The stage's name."""
    expected: int
    """Units that needed an answer."""
    answered: int
    """Those that have one."""
    missing: dict[str, list[str]] = Field(default_factory=dict)
    """The ids of the others, by reason: flagged, not analysed, not returned, or a variable that is empty."""
    refereed: int = 0
    """Units whose answer is the referee's."""
    sentence: str
    """How repeated and missing answers were treated, in words; empty if there were none."""
    agreement: list[Agreement] = Field(default_factory=list)
    """For variables that several interpreters answered."""


class Method(Record):
    """A design, estimator, variance or interval that was used."""

    kind: Literal["design", "estimator", "variance", "interval", "propagation"]
    """Its part in the method."""
    name: str
    """Its name."""
    sentence: str
    """What it does."""
    formula: str = ""
    """In LaTeX."""
    estimates: list[str] = Field(default_factory=list)
    """The estimates that use it; empty for a design."""


class GraphNode(Record):
    """One step of the estimation graph. Nodes come after their inputs."""

    id: str
    """Its kind and name, as in `estimate:cover`."""
    kind: Literal["file", "frame", "stage", "variable", "factor", "estimate"]
    """What it is."""
    name: str
    """Its name in the spec."""
    title: str
    """A heading for it."""
    sentence: str
    """How it follows from its inputs, in words."""
    inputs: list[str] = Field(default_factory=list)
    """The ids of the nodes that it is made from."""


class Finding(Record):
    """What a method check found."""

    check: str
    """The check's stable name."""
    severity: Literal["warning", "note"]
    """A warning may make a figure misleading. A note is something that a reviewer should know."""
    evidence: str
    """What was found."""
    remedy: str
    """What to do about it."""
    accepted: str | None = None
    """The author's reason for accepting it."""


class Results(Record):
    """The results of one run."""

    surveyspec_results: Literal[1] = 1
    """The version of this format."""
    spec: dict[str, Any]
    """The spec, with its defaults filled in."""
    provenance: Provenance
    """Inputs and versions."""
    census: Census
    """What is known of the whole frame."""
    stages: list[StageSummary]
    """The design, as it was carried out."""
    responses: list[ResponseSummary]
    """How the answers came in."""
    graph: list[GraphNode]
    """How each estimate follows from the files."""
    methods: list[Method]
    """The methods used, each once, in the order of the report."""
    analysis: Analysis
    """The estimates."""
    findings: list[Finding]
    """What the method checks found."""
    evidence: dict[str, str] = Field(default_factory=dict)
    """The hashes of the files, stored beside this one, from which `verify` recomputes the analysis."""
