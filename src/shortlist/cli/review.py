"""`shortlist review`: serve a queue to experts, and export what they answered."""

import gc
import math
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.cli import review_backup
from shortlist.cli.case_flags import CaseFlags
from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import CostFlag, ScoreFlags
from shortlist.cli.raw_cases import RawCaseFlags
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    from shortlist.review.inputs import Caseload
    from shortlist.review.job import Job
    from shortlist.review.learn.reading import Reading

_WHILE_LEARNING = {"control": 0.1, "shuffle": True, "takes_truth": True}
_WITHOUT_FILES = {"control": 0.05}
_OTHER_TABLES = {
    "suggestions": "'None fits' answer",
    "audit": "audit",
    "log": "answer",
    "measured": "measured case",
}

app = typer.Typer(no_args_is_help=True, help="Put shortlists in front of people, in a web app.")

Database = Annotated[Path, typer.Option(metavar="FILE", help="The SQLite file of the queue and its answers.")]


def _queue(help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="The queue", **settings)


def _network(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="The network", **settings)


@dataclass(frozen=True, kw_only=True)
class QueueFlags:
    experts_per_case: Annotated[
        int,
        _queue("How many experts answer each case; with --confidence, the most that do.", min=1, max=1000),
    ] = 1
    confidence: Annotated[
        float | None,
        _queue(
            "Close a case once its final label is this sure, as in 0.95; else ask another expert.",
            metavar="C",
        ),
    ] = None
    cost: CostFlag = None
    settle: Annotated[bool, _queue("Let the model settle one-label shortlists alone.", "--settle")] = False
    shuffle: Annotated[bool, _queue("Serve the cases in a random order, not the file's.", "--shuffle")] = (
        False
    )
    own_shortlists: Annotated[
        bool, _queue("Fit each shortlist to its expert's skill.", "--own-shortlists")
    ] = False
    hold_minutes: Annotated[float, _queue("How long an idle expert keeps a case from the others.")] = 10
    truth: Annotated[
        Path | None,
        _queue("The right label of some cases, for the status page and for refits.", metavar="FILE"),
    ] = None
    truth_column: Annotated[str | None, _queue("The column of the truth.", metavar="COLUMN")] = None
    guidelines: Annotated[
        Path | None,
        _queue("Your question, guidelines and descriptions of the labels, as TOML.", metavar="FILE"),
    ] = None
    cold_scores: Annotated[
        Path | None,
        _queue(
            "The classifier's scores in a cold start, so that the lead can fit in the app.",
            "--scores",
            metavar="FILE",
        ),
    ] = None
    learn: Annotated[
        bool, _queue("Learn a classifier from the answers. Sets --shuffle and --control 0.1.", "--learn")
    ] = False
    encoder: Annotated[str | None, _queue("The encoder of --learn, as in `classify`.", metavar="NAME")] = None
    features: Annotated[
        Path | None, _queue("Your own embeddings for --learn, in place of an encoder.", metavar="FILE")
    ] = None
    sources: Annotated[
        list[Path] | None,
        _queue("Another model's scores or bare labels, for --learn. Repeatable.", "--source", metavar="FILE"),
    ] = None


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
    lead_token: Annotated[
        str | None,
        _network(
            "The secret of the lead's pages. Without it, the app makes one.", envvar="SHORTLIST_LEAD_TOKEN"
        ),
    ] = None
    program_token: Annotated[
        str | None,
        _network(
            "The secret of programs that post cases. Without it, the app makes one.",
            envvar="SHORTLIST_PROGRAM_TOKEN",
        ),
    ] = None
    media_origin: Annotated[
        list[str] | None,
        _network("A site that images, sound and video may come from. Repeatable.", metavar="https://HOST"),
    ] = None
    path_prefix: Annotated[
        str,
        _network(
            "The path under which a proxy passes requests on, if it does not strip it.", metavar="/PATH"
        ),
    ] = ""


@app.command()
@with_flag_groups
def serve(
    source: CaseFlags,
    db: Database,
    flags: QueueFlags,
    network: NetworkFlags,
    reading: ScoreFlags,
    context: typer.Context,
) -> None:
    """Serve the cases, each with its shortlist. With no model, show all labels and collect picks for fit.

    With a MODEL alone, start with no cases, and take those that programs post to /api/cases.
    """
    if not all(map(find_spec, ("fastapi", "uvicorn", "python_multipart"))):
        raise ValueError(
            "The review app needs FastAPI, Uvicorn and python-multipart, which come with the extra 'review'. "
            "In a clone of shortlist, run: pip install '.[review]'"
        )
    gc.set_threshold(20_000)  # At Python's own rate, collecting garbage takes a tenth of a restart.
    from shortlist.files.content import checked_origin
    from shortlist.review import inputs, intake
    from shortlist.review.access import Access
    from shortlist.review.advice import ServedModel
    from shortlist.review.job import Job
    from shortlist.review.policy import SETTINGS
    from shortlist.review.starting import start
    from shortlist.review.store import case_names, label_names
    from shortlist.review.web import server

    source = _checked(source, flags)
    values = vars(flags) | {"control": source.control}
    is_given = {
        name: getattr(context.get_parameter_source(name), "name", None) != "DEFAULT" for name in SETTINGS
    }
    given = {name: values[name] for name in SETTINGS if is_given[name]}
    origins = tuple(map(checked_origin, network.media_origin or ()))
    hosts, prefix = tuple(network.allow_host or ()), network.path_prefix.removesuffix("/")
    access = Access(
        network.host, network.token, hosts, network.lead_token, prefix, origins, network.program_token
    )
    media = inputs.Media(source.cases and _media_folder(source.cases), origins)
    if source.model and source == CaseFlags(model=source.model, control=source.control):
        if flags.truth or not 0 <= source.control <= 1:
            raise ValueError("With a MODEL alone, leave --truth out, and give --control a share from 0 to 1.")
        cases = inputs.for_posting(ServedModel.from_file(source.model))
    else:
        cases = source.read(reading, media, earlier=() if source.scores else case_names(db))
    inputs.check_media(cases.content)
    learning = _learning(cases, flags, reading) if flags.learn else None
    # The files of truth and of guidelines may also use the names that the lead has given.
    names = list(dict.fromkeys([*cases.labels, *label_names(db)]))
    truth, wording = (
        _read_truth(replace(cases, labels=names), db, flags, reading),
        _wording(names, flags, reading),
    )
    if flags.cost:
        given["cost"] = _costs(flags.cost, cases.labels, names, reading)

    def read_batch(scores: Path | None, table: Path | None) -> "Caseload":
        """The files may have the labels as they are now, or as the command's files have them."""
        files = replace(source, scores=scores, cases=table, show=source.show if table else None)
        try:
            return files.read_files(reading, job.policy.labels.present, media)
        except ValueError:
            if job.policy.labels.present == cases.labels:
                raise
            return files.read_files(reading, cases.labels, media)

    with (
        server.bind(network.host, network.port) as listener,
        closing(Job(db, cases.labels, media)) as job,
        suppress(KeyboardInterrupt),
    ):
        defaults = _WHILE_LEARNING if learning else {} if cases.case_ids else _WITHOUT_FILES
        start(job, cases, given | wording, truth, defaults)
        site = server.build_app(job, access, read_batch, learning)
        if not cases.case_ids:
            intake.warm_up(job)
        address = server.address_of(listener) + f"{prefix}/"[1:]
        _announce(job, address, "" if network.lead_token else f"?token={job.made_token}")
        token = "TOKEN" if network.program_token else access.token_of_programs(job.made_token)
        notice(f"Programs post cases to {address}api/cases with the header 'Authorization: Bearer {token}'.")
        print(address, flush=True)
        server.run(site, listener)


def _learning(cases: "Caseload", flags: QueueFlags, reading: ScoreFlags) -> "Reading":
    from shortlist.classifying.features import Features
    from shortlist.classifying.given_features import read_features
    from shortlist.review.learn.reading import Reading

    features, ids = None, list(cases.case_ids)
    if flags.features and flags.encoder:
        raise ValueError("--features takes the place of an encoder. Leave --encoder out.")
    if flags.features:
        rows, titles = read_features(flags.features, ids, reading.choices().case, reading.options("features"))
        features = replace(Features.given(rows), columns=titles)
    sources = RawCaseFlags(source=flags.sources).sources(ids, cases.labels, reading)
    return Reading.of(cases, flags.encoder, features, sources)


def _costs(values: list[str], labels: list[str], names: list[str], reading: ScoreFlags) -> Any:
    """The costs may be for the command's `labels`, or use any of the `names` that the lead has given."""
    from shortlist.files.costs import read_costs
    from shortlist.review.advice import costs_by_label

    with suppress(ValueError):
        return costs_by_label(read_costs(values, labels, reading.options("costs")), labels)
    return costs_by_label(read_costs(values, names, reading.options("costs")), names)


def _wording(labels: list[str], flags: QueueFlags, reading: ScoreFlags) -> dict[str, Any]:
    """Return the parts of the wording that --guidelines gives."""
    from shortlist.review.guidelines import read_guidelines

    if flags.guidelines is None:
        return {}
    read = read_guidelines(flags.guidelines, labels, reading.options("guidelines").encoding)
    return {"question": read.question, "guidelines": read.text, "descriptions": read.descriptions}


def _media_folder(cases: Path) -> Path:
    return (cases if cases.is_dir() else cases.parent).resolve()


def _checked(source: CaseFlags, flags: QueueFlags) -> CaseFlags:
    if not 0 < flags.hold_minutes < math.inf:
        raise ValueError(f"--hold-minutes must be a number above 0; got {flags.hold_minutes:g}.")
    if flags.cold_scores and source.scores:
        raise ValueError(
            "The scores are given twice. With a MODEL, give SCORES after it and leave --scores out."
        )
    source = replace(source, scores=source.scores or flags.cold_scores)
    for name, value in {
        "encoder": flags.encoder,
        "features": flags.features,
        "source": flags.sources,
    }.items():
        if value and not flags.learn:
            raise ValueError(f"--{name} is for the classifier of --learn. Give --learn too.")
    if flags.learn and (source.model or source.scores or not (source.cases and source.labels)):
        raise ValueError(
            "--learn makes its own scores and model. Give it --cases and --labels, and neither of those. "
            "Another model's scores go in as --source."
        )
    if flags.confidence is not None:
        if not 0 < flags.confidence <= 1:
            raise ValueError(f"--confidence is a chance from 0 to 1, such as 0.95; got {flags.confidence:g}.")
        if not (source.scores or source.model or flags.learn):
            raise ValueError(
                "--confidence needs the classifier's scores. Give MODEL and SCORES, --scores or --learn."
            )
    return source


def _read_truth(cases: "Caseload", db: Path, flags: QueueFlags, reading: ScoreFlags) -> dict[str, str]:
    from shortlist.files.formats.reader import read_table
    from shortlist.review.inputs import truth_of
    from shortlist.review.store import case_names

    if flags.truth is None:
        return {}
    options = replace(reading.options("truth"), labels=tuple(cases.labels))
    return truth_of(cases, read_table(flags.truth, options), flags.truth_column, case_names(db))


def _announce(job: "Job", address: str, lead_query: str) -> None:
    from shortlist.base.messages import counted
    from shortlist.review.policy import spelt

    policy, advisor = job.policy, job.advisor
    if job.learns:
        notice(f"The app learns from the answers and from the lead's audits: see {address}lead/learning")
        notice(f"To be led to a promised accuracy, with or without experts, name it at {address}lead/results")
    elif advisor and advisor.is_stale:
        notice(
            "The model was fitted on earlier scores, so it closes no case. The app fits a new one if it has "
            "enough picks; switch to that on the lead's Model page."
        )
    elif policy.confidence is not None and advisor is None:
        notice("--confidence takes effect once the lead has fitted a model and switched to it.")
    if policy.confidence is None and (policy.cost or not job.contents[0].case_ids):
        unused = " Only then does --cost decide labels." if policy.cost else ""
        notice(
            f"To close the cases of which the model is sure enough, give --confidence, as in 0.95.{unused}"
        )
    if advisor and advisor.confidence:
        picks = "even with no pick" if advisor.closes_alone else "once it has a pick"
        notice(
            f"A case closes at a confidence of {advisor.confidence:g}, {picks}. One less sure "
            f"after {counted(policy.experts_per_case, 'expert')} (--experts-per-case) goes to the lead."
        )
        if policy.cost:
            notice(
                f"The costs are {spelt(policy.cost)}, so a case closes at an expected cost of "
                f"{1 - advisor.confidence:g} or less. They hold until a start gives another --cost."
            )
        if policy.settle:
            notice("--settle has no effect, since --confidence decides which cases need no expert.")
        if caveat := advisor.caveat():
            notice(caveat)
    with job.reading() as store:
        cases = counted(store.outcomes.states(in_queue=True).total(), "case")
    shown = (
        f"shortlists from {advisor.model.identity}"
        if advisor and advisor.narrows
        else "all labels (cold start)"
    )
    notice(f"Serving {cases} with {shown}. Ctrl-C stops; answers are in {job.path}.")
    notice(f"Status page: {address}status")
    notice(f"For the lead alone, as it shows the truth: {address}lead{lead_query}")


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


@app.command()
def export(
    db: Database,
    output: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="PICKS", help="A .csv, .jsonl or .parquet; else CSV on stdout."),
    ] = None,
    final: Annotated[
        Path | None, _file("Where the final labels go; NAME-final.csv beside -o NAME.csv.")
    ] = None,
    suggestions: Annotated[
        Path | None, _file("Where each 'None fits' goes; NAME-suggestions.csv if there are any.")
    ] = None,
    audit: Annotated[
        Path | None,
        _file("Where the audits go, as a file for --truth; NAME-audit.csv if there are any."),
    ] = None,
) -> None:
    """Write the picks, as fit reads them, and the final label of each case. The app may be running."""
    from shortlist.base.messages import counted
    from shortlist.review.views.export import export_database

    targets = export_database(db, output, {"final": final, "suggestions": suggestions, "audit": audit})
    picks, labels = targets["picks"], targets["final"]
    notice(f"Wrote {counted(len(picks.table), 'pick')} to {output or 'standard output'}.")
    counts = sorted(labels.table["state"].value_counts().rows())
    states = ", ".join(f"{count:,} {state}" for state, count in counts)
    where = f"Their final labels are in {labels.path}." if labels.path else "--final writes them."
    notice(f"Cases: {states}. {where}")
    if labels.table["picks_saved"].count():
        saved = counted(int(labels.table["picks_saved"].sum()), "pick")
        notice(f"--confidence saved {saved}, against giving every case all its --experts-per-case.")
    for name, noun in _OTHER_TABLES.items():
        if (target := targets[name]).path:
            notice(f"Wrote {counted(len(target.table), noun)} to {target.path}.")
        elif len(target.table) and target.flag != "-o":
            notice(f"{target.flag} writes the {counted(len(target.table), noun)}.")
    if scores := targets["relabelled-scores"].path:
        notice(f"The lead has changed the labels, so give fit --scores {scores}, which has the present ones.")


app.command()(review_backup.backup)
app.command()(review_backup.restore)
