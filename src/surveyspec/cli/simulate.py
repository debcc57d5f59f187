from surveyspec.cli.common import AllowNetwork, Out, Scheduler, SpecPath, Workers, opened, say


def simulate(
    spec: SpecPath,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    allow_network: AllowNetwork = False,
) -> None:
    """Compare designs and estimators on a known population."""
    with opened(spec, allow_network, workers, scheduler) as survey:
        simulation = survey.simulate(out)
    say(str(simulation))
