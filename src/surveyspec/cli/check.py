from surveyspec.cli.common import AllowNetwork, Scheduler, SpecPath, Strict, Workers, fail_on_warnings, opened, say


def check(
    spec: SpecPath,
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    allow_network: AllowNetwork = False,
) -> None:
    """Validate a spec and its files, and run the method checks."""
    with opened(spec, allow_network, workers, scheduler) as survey:
        checked = survey.check()
    say(str(checked))
    if strict:
        fail_on_warnings(checked.findings)
