"""`shortlist review`: serve a queue to experts, and export what they answered."""

import math
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from shortlist.cli.case_flags import CaseFlags
from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.terminal import notice

app = typer.Typer(no_args_is_help=True, help="Put shortlists in front of people, in a web app.")

Database = Annotated[Path, typer.Option(metavar="FILE", help="The SQLite file of the queue and its answers.")]


def _queue(help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="The queue", **settings)


def _network(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="The network", **settings)


@dataclass(frozen=True, kw_only=True)
class QueueFlags:
    experts_per_case: Annotated[int, _queue("How many experts answer each case.", min=1, max=1000)] = 1
    settle: Annotated[bool, _queue("Let the model settle one-label shortlists alone.", "--settle")] = False
    shuffle: Annotated[bool, _queue("Serve the cases in a random order, not the file's.", "--shuffle")] = (
        False
    )
    hold_minutes: Annotated[float, _queue("How long an idle expert keeps a case from the others.")] = 10
    truth: Annotated[
        Path | None, _queue("The right label of some cases, for the status page alone.", metavar="FILE")
    ] = None
    truth_column: Annotated[str | None, _queue("The column of the truth.", metavar="COLUMN")] = None


@dataclass(frozen=True, kw_only=True)
class NetworkFlags:
    host: Annotated[str, _network("The address to listen on. Any but loopback needs a token.")] = "127.0.0.1"
    port: Annotated[int, _network("The port; 0 takes a free one.", min=0, max=65535)] = 8000
    token: Annotated[
        str | None, _network("The secret that every visitor must give.", envvar="SHORTLIST_TOKEN")
    ] = None
    allow_host: Annotated[
        list[str] | None, _network("Another name that the app is reached by. Repeatable.", metavar="NAME")
    ] = None


@app.command()
@with_flag_groups
def serve(
    source: CaseFlags, db: Database, flags: QueueFlags, network: NetworkFlags, reading: ScoreFlags
) -> None:
    """Serve the cases, each with its shortlist. With no model, show all labels and collect picks for fit."""
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise ValueError(
            "The review app needs FastAPI and Uvicorn, which come with the extra 'review'. "
            "In a clone of shortlist, run: pip install '.[review]'"
        )
    from shortlist.base.messages import counted
    from shortlist.files.formats.reader import read_table
    from shortlist.review import inputs, server
    from shortlist.review.access import Access
    from shortlist.review.queue import Queue

    if not 0 < flags.hold_minutes < math.inf:
        raise ValueError(f"--hold-minutes must be a number above 0; got {flags.hold_minutes:g}.")
    access = Access(network.host, network.token, tuple(network.allow_host or ()))
    cases = source.read(reading)
    inputs.check_images(cases.content)
    truth = None
    if flags.truth:
        options = replace(reading.options("truth"), labels=tuple(cases.plan.labels))
        truth = inputs.truth_of(cases, read_table(flags.truth, options), flags.truth_column)
    plan = replace(
        cases.plan, experts_per_case=flags.experts_per_case, settle=flags.settle, shuffle=flags.shuffle
    )
    with (
        server.bind(network.host, network.port) as listener,
        closing(Queue(db, plan, flags.hold_minutes * 60)) as queue,
        suppress(KeyboardInterrupt),
    ):
        site = server.build_app(queue, plan, cases.content, access, cases.model, truth)
        shown = (
            f"with shortlists from {plan.advice.identity}" if plan.advice else "with all labels (cold start)"
        )
        address = server.address_of(listener)
        notice(f"Serving {counted(len(plan.case_ids), 'case')} {shown}. Ctrl-C stops; answers are in {db}.")
        notice(f"Status page: {address}status")
        print(address, flush=True)
        server.run(site, listener)


@app.command()
def export(
    db: Database,
    output: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="PICKS", help="A .csv, .jsonl or .parquet; else CSV on stdout."),
    ] = None,
    final: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the final labels go; picks-final.csv beside -o picks.csv."),
    ] = None,
) -> None:
    """Write the picks, as fit reads them, and the final label of each case. The app may be running."""
    from shortlist.base.messages import counted
    from shortlist.files.writing import refuse_to_overwrite, table_writer, write_table
    from shortlist.review.database import snapshot
    from shortlist.review.export import final_table, picks_table

    if final is None and output and output.suffix and (output.is_file() or not output.exists()):
        final = output.with_stem(f"{output.stem}-final")
    if final and final.resolve() == (output or Path("-")).resolve():
        raise ValueError(
            f"{final} cannot take both the picks and the final labels. Give --final another name."
        )
    refuse_to_overwrite(output, db)
    refuse_to_overwrite(final, db, flag="--final")
    with snapshot(db) as connection:
        picks, labels = picks_table(connection), final_table(connection)
    with table_writer(output) as write:
        write(picks)
        if final:
            write_table(labels, final)
    notice(f"Wrote {counted(len(picks), 'pick')} to {output or 'standard output'}.")
    states = ", ".join(f"{count:,} {state}" for state, count in sorted(labels["state"].value_counts().rows()))
    notice(
        f"Cases: {states}. " + (f"Their final labels are in {final}." if final else "--final writes them.")
    )
