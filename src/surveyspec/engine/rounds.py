"""A real sample's draw, in rounds: the first one, and each top-up. Stored samples depend on how units are numbered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surveyspec import text
from surveyspec.engine.draw import draw_second, draw_stages, weigh
from surveyspec.engine.fieldwork import Field
from surveyspec.engine.roll import REAL, Roll, shuffle_keys
from surveyspec.engine.second_phase import Offer
from surveyspec.engine.sizing import FirstStage, for_strata
from surveyspec.frames.census import Record
from surveyspec.frames.classes import Classes
from surveyspec.frames.definitions import Step
from surveyspec.frames.table import TableFrame
from surveyspec.stats import streams
from surveyspec.stats.arrays import Ints, unroll
from surveyspec.stats.designs.base import Design, Selection
from surveyspec.stats.designs.stratified import Stratified


class Size(Record):
    """How many units a random design draws."""

    given: dict[str, int] | None = None
    """The number in each stratum; the name is empty where there are no strata."""
    per_stratum: int | None = None
    """Or the same number in each."""
    n: int | None = None
    """Or the number in each unit above."""
    fraction: float | None = None
    """Or the share of those on offer."""
    allocation: str = "proportional"
    """How `n` or `fraction` is shared among strata."""
    sd: dict[str, float] = {}  # noqa: RUF012
    """The strata's standard deviations, for Neyman allocation."""
    minimum: int = 2
    """The fewest units that the allocation gives a stratum."""


Sizes = list[Size | None]  # for each stage of a phase; None where the design has no size to choose


def _size_of(design: Design) -> Size | None:
    return Size(**{key: getattr(design, key) for key in Size.model_fields}) if isinstance(design, Stratified) else None


def _sized(design: Design, size: Size | None) -> Design:
    return replace(design, **dict(size)) if size and isinstance(design, Stratified) else design


def wanted_sizes(field: Field, earlier: Sizes | None = None) -> Sizes:
    """The first phase's sizes as the spec asks. Those found from targets never fall below the `earlier` ones."""
    first, *later = map(_size_of, field.frame.designs)
    if first is None:
        return [None, *later]
    given = FirstStage(field).sizes()
    from_targets = not (first.given or first.per_stratum or first.n or first.fraction)
    if from_targets and earlier and earlier[0] and earlier[0].given:
        given = {label: max(size, earlier[0].given.get(label, 0)) for label, size in given.items()}
    return [Size(given=given), *later]


def seed_of(field: Field) -> int:
    if (seed := field.compiled.spec.seed) is None:
        fix = "Add a line such as `seed: 2020`; or name a sample drawn elsewhere under `sample`."
        raise field.compiled.document.refuse((), "A sample cannot be drawn without a seed.", fix)
    return seed


@dataclass(frozen=True)
class Draw:
    selections: list[Selection]
    roll: Roll


def _rank(selection: Selection) -> Ints:
    """Each unit's turn in its stratum's draw."""
    return unroll(np.bincount(selection.stratum))[1]


def _round(field: Field, step: Step, design: Design, selection: Selection, sizes: Sequence[Size | None]) -> Ints:
    """The first round in which each unit would be drawn, if its parent was."""
    first = np.zeros(len(selection.stratum), dtype=np.int64)
    for size in sizes[:-1]:
        earlier = _sized(design, size)
        if isinstance(earlier, Stratified):
            if step.index and step is not field.plan.second:
                earlier = for_strata(field, step, earlier, selection.strata, selection.labels)
            assert isinstance(earlier, Stratified)
            count = earlier.sizes(selection.strata, selection.labels, selection.parents, selection.by_area)
            first += _rank(selection) >= count[selection.stratum]
    return first


def draw_first(field: Field, rounds: Sequence[Sizes], first_id: int = 1) -> Draw:
    """Ids are shuffled within each round, so that they betray no stratum; a parent's units stay together."""
    seed, frame, steps = seed_of(field), field.frame, field.plan.stages
    designs = [_sized(design, size) for design, size in zip(frame.designs, rounds[-1], strict=True)]
    selections = draw_stages(field, designs, seed, REAL)
    sample = weigh(field, selections)
    keys, order = streams.branch(streams.roots(seed, REAL), "ids"), []
    turn = np.zeros(len(sample), dtype=np.int64)
    for step, design, selection, unit in zip(steps, frame.designs, selections, sample.ancestors, strict=True):
        keys = keys[selection.parent]
        if isinstance(design, Stratified):
            stratum = streams.named(selection.labels)[selection.strata.code[selection.stratum]]
            keys = streams.bits(streams.bits(keys, stratum), _rank(selection))
        else:
            keys = streams.bits(keys, selection.units.id)
        order.append(keys[unit])
        turn = np.maximum(turn, _round(field, step, design, selection, [sizes[step.index] for sizes in rounds])[unit])
    rows = np.lexsort((*reversed(order), turn))
    rows = rows[sample.area[rows] > 0]
    if len(rows) < 2 and not (len(rows) and sample.is_census):
        cause = f"The design selects {text.counted(len(rows), 'unit')} of the frame, and a variance needs two."
        raise field.compiled.document.refuse((*steps[0].place, "design"), cause, "Draw more, or closer together.")
    units = selections[-1].units.take(rows)
    if isinstance(frame, TableFrame):
        ids = [frame.identity.ids[n] for n in units.id.tolist()]
    else:
        ids = list(map(str, range(first_id, first_id + len(rows))))
    roll = Roll.of(field, selections, sample, rows, ids, frame.points(units))
    return Draw(selections, replace(roll, round=turn[rows]))


def second_sizes(offer: Offer) -> Sizes:
    step, listing = offer.step, offer.listing
    design = for_strata(offer.field, step, step.design, listing.table, listing.labels)
    if not isinstance(design, Stratified):
        return [None]
    sizes = design.sizes(listing.table, listing.labels, 1, False).tolist()
    return [Size(given={listing.labels[code]: size for code, size in zip(listing.table.code, sizes, strict=True)})]


def draw_visits(offer: Offer, rounds: Sequence[Sizes]) -> Draw:
    """A second phase's units keep the ids that they have."""
    field, step, (size,) = offer.field, offer.step, rounds[-1]
    if size and size.given:
        # The first phase's answers may have changed the strata since. The draw then differs, which the lock will tell.
        size = Size(given={label: size.given.get(label, 0) for label in offer.listing.labels})
    selection = draw_second(field, _sized(step.design, size), offer.listing, seed_of(field), REAL)
    turn = _round(field, step, step.design, selection, [sizes[0] for sizes in rounds])
    return Draw([selection], visits_roll(offer, selection, turn))


def visits_roll(offer: Offer, selection: Selection, turn: Ints | None = None) -> Roll:
    """A visited unit's weight is the area that all its hits stand for."""
    unit, found = selection.units.id, offer.found
    turn = 0 * unit if turn is None else turn
    ids, points = offer.ids, offer.points
    keys = shuffle_keys(offer.field.compiled.spec.seed or 0, "visits", [ids[n] for n in unit.tolist()])
    rows = np.lexsort((keys, turn))
    first = np.bincount(found.unit + 1, offer.first.responding.weight)[1:]
    weight = first[unit] * offer.step.design.weigh(selection).weight
    code = selection.strata.code[selection.stratum] * bool(offer.step.by)
    stratum = Classes.of(code[rows], selection.labels)
    named = [ids[n] for n in unit[rows].tolist()]
    return Roll(named, stratum, weight[rows], None if points is None else points[unit[rows]], turn[rows], {})
