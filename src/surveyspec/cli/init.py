import shlex
from pathlib import Path
from typing import Annotated

import typer

from surveyspec.cli.common import say


def init(
    example: Annotated[
        str | None, typer.Argument(metavar="EXAMPLE", help="The example's name. Without it, colombia.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="By default, a folder of that name.")] = None,
) -> None:
    """Start a survey from a commented example, with its data."""
    from surveyspec.survey import examples

    name = example or examples.DEFAULT
    spec = examples.init(name, folder)
    steps = (f"  surveyspec {verb} {shlex.quote(spec.as_posix())}" for verb in examples.verbs(spec))
    say("\n".join([f"Wrote {spec} and its data. Read it, then try:", *steps]))
    if example is None:
        others = (f"  {other}: {title}" for other, title in examples.examples().items() if other != name)
        say("\n".join(["", "Other examples, for `surveyspec init EXAMPLE`:", *others]))
