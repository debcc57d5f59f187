from typing import Annotated

import typer

from surveyspec.cli.common import AllowNetwork, progress_bars, say

Side = Annotated[
    str, typer.Argument(help="A spec, a report or results; or one in git, as HEAD~1 or HEAD~1:survey.yaml.")
]


def diff(before: Side, after: Side, allow_network: AllowNetwork = False) -> None:
    """Say what differs in method, data and numbers."""
    with progress_bars() as progress:
        from surveyspec.survey import public

        difference = public.diff(before, after, allow_network=allow_network, progress=progress)
    say(str(difference))
