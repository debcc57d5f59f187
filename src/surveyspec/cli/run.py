from surveyspec.cli.common import AllowNetwork, Out, Scheduler, SpecPath, Strict, Workers, fail_on_warnings, opened, say


def run(
    spec: SpecPath,
    out: Out = None,
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    allow_network: AllowNetwork = False,
) -> None:
    """Estimate, and write the results and the report."""
    with opened(spec, allow_network, workers, scheduler) as survey:
        done = survey.run(out)
    say(str(done))
    if strict:
        fail_on_warnings(done.findings)
