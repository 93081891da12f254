"""structopt submit and structopt fetch"""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from structopt.cli.options import Given, argument, flags, option
from structopt.cli.output import note, say
from structopt.errors import InputError
from structopt.options.declared import Options
from structopt.redaction import redact

if TYPE_CHECKING:
    from structopt.cluster.submit import Cluster

Address = Annotated[str, option("URL", "Ray's dashboard, such as http://127.0.0.1:8265.")]


@flags(Options.storage.variant("Instead of the study file's."))
def submit(
    study: Annotated[str, argument("STUDY", "A study file, or any scenario that configure takes.")],
    address: Address,
    given: Given,
    detach: Annotated[bool, typer.Option("--detach", help="Do not wait for the job.")] = False,
) -> None:
    """Run a study as a job on a Ray cluster, and bring the results back."""
    from structopt.cluster.submit import Cluster
    from structopt.problems.loading import is_file_name
    from structopt.tables.prior import with_prior_read
    from structopt.tuning.configuring import request
    from structopt.tuning.plan import merged_options

    # A file of code is not imported to tell: it may need what only the cluster has.
    if is_file_name(study.rpartition(":")[0]) or request.is_scenario(study):
        storage = given.get("storage") or request.storage_of(study)
        cluster = Cluster(address)
        job_id = cluster.submit_scenario(study, {"storage": storage}, note)
    elif request.is_study_file(study):
        options = with_prior_read(merged_options(study, given))
        storage, cluster = options["storage"], Cluster(address)
        job_id = cluster.submit(options, note)
    else:
        raise InputError(
            f"submit takes a study file that ends in .toml or a scenario, and {study!r} is neither"
        )
    say(f"Submitted the job {job_id}.")
    if detach:
        say(f"To follow it: {_fetch_command(cluster, job_id, storage)}")
    else:
        _follow(cluster, job_id, storage, wait=True)


@flags(Options.storage)
def fetch(
    job_id: Annotated[str, argument("JOB", "The job's id.")],
    address: Address,
    given: Given,
    wait: Annotated[bool, typer.Option(help="Wait for the end, or take what there is.")] = True,
) -> None:
    """Follow a job on a Ray cluster, and copy its studies into a storage here."""
    from structopt.cluster.submit import Cluster

    _follow(Cluster(address), job_id, given.get("storage") or Options.storage.default, wait)


def _fetch_command(cluster: "Cluster", job_id: str, storage: str) -> str:
    words = ["structopt", "fetch", job_id, "--address", cluster.address, "--storage", storage]
    return redact(shlex.join(words))


def _follow(cluster: "Cluster", job_id: str, storage: str, wait: bool) -> None:
    def pass_on(line: str) -> None:
        if f"structopt fetch {job_id}" not in line:  # that is being done
            say(line)

    try:
        status = cluster.follow(job_id, pass_on) if wait else 0
    except KeyboardInterrupt:
        note(f"\nThe job goes on. To follow it again: {_fetch_command(cluster, job_id, storage)}")
        raise
    place, studies = cluster.fetch(job_id, storage)
    if place is not None and studies:
        say(f"Look at it: structopt dashboard {shlex.quote(place)}")
    raise typer.Exit(status)
