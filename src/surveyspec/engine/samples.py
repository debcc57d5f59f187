"""Reading a sample's file, whoever drew it."""

from surveyspec import limits, text
from surveyspec.engine.fieldwork import Field
from surveyspec.errors import refuse
from surveyspec.files.delimited import read_delimited
from surveyspec.files.reading import Reading, settled
from surveyspec.files.tables import Table
from surveyspec.frames import legends
from surveyspec.frames.frame import SampleTable
from surveyspec.frames.identity import ID_COLUMNS, Identity, read_points
from surveyspec.spec.stages import SampleFile
from surveyspec.stats.arrays import Ints


def id_column(field: Field, phase: int, table: Table) -> str | None:
    """The column that names a phase's units in its sample file. Without one, rows go by their numbers."""
    plan, frame = field.plan, field.compiled.spec.frame
    if phase in plan.samples and (stated := plan.samples[phase][0].id):
        return stated
    usual = [frame.table.id] if frame.table else []
    if phase == 2 and field.patches:
        usual = [field.patches.id_column or "id"]
    elif phase == 2 and 1 in plan.samples:
        usual.insert(0, plan.samples[1][0].id or "id")
    found = table.find(*usual, *ID_COLUMNS)
    return (found or (usual or ["id"])[0]) if phase == 2 or frame.table else found


def declared_table(field: Field, phase: int) -> Table:
    model, place = field.plan.samples[phase]
    expected = [model.id or "id", model.x, model.y, model.stratum]
    expected += [variable.column for variable in field.compiled.definitions.values() if variable.source == "column"]
    return field.inputs.table(str(model.file), (*place, "file"), model, expected)


def written_table(content: bytes, name: str) -> Table:
    """A sample as `plan` wrote it, of which nothing need be guessed."""
    return read_delimited(content, settled(Reading("utf-8", ",", ".", "none", header_row=1), name), name, ())


def as_sample(field: Field, table: Table) -> SampleTable:
    """The first phase's units. A sample that `plan` drew is read like any other."""
    if len(table) > limits.SAMPLE_UNITS:
        raise refuse(f"The sample has over {limits.SAMPLE_UNITS:,} units.", "Split the survey.", table.name)
    model = field.plan.samples[1][0] if 1 in field.plan.samples else SampleFile(file=table.name)
    identity = Identity.of(table, id_column(field, 1, table))
    needed = field.plan.frame in ("raster", "points")
    points = read_points(table, model.x, model.y, model.crs, field.frame.crs, needed=needed)
    return SampleTable(table, identity.ids, identity.keys, points, model.stratum)


def other_stratum(field: Field, sample: SampleTable, code: Ints, labels: tuple[str, ...]) -> list[int]:
    """Rows whose own `stratum` column, which the spec does not use, disagrees with the stratum that they were given."""
    by, column = field.plan.stages[0].by, sample.table.find("stratum")
    if not by or not column or sample.stratum or field.plan.frame == "stated":
        return []
    names = {text.key(label): label for label in labels} | legends.spellings(field.compiled.definitions[by])
    written = sample.table.labels(column)
    if not all(key in names for key in written.keys):
        return []
    position = [labels.index(names[key]) for key in written.keys]
    pairs = zip(written.codes.tolist(), code.tolist(), strict=False)
    return [row for row, (own, given) in enumerate(pairs) if own >= 0 and position[own] != given]
