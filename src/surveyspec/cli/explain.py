from pathlib import Path
from typing import Annotated

import typer

from surveyspec.cli.common import AllowNetwork, progress_bars, say


def explain(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The survey's YAML file, or its report.pdf.")],
    estimate: Annotated[
        str | None, typer.Argument(metavar="ESTIMATE", help='An estimate, or one row of it: "cover[forest]".')
    ] = None,
    allow_network: AllowNetwork = False,
) -> None:
    """Print the plan and the graph, or the sums behind one number."""
    with progress_bars() as progress:
        from surveyspec.survey.public import explain_path, load

        words = explain_path(spec, estimate, lambda path: load(path, allow_network=allow_network, progress=progress))
    say(words)
