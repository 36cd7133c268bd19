"""`shortlist ask`: a source from a language model."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.raw_cases import CaseTable
from shortlist.cli.shared_flags import CasesArgument, LabelsFlag, OutFlag
from shortlist.cli.terminal import notice, printable, progress_bar

if TYPE_CHECKING:
    import numpy as np

    from shortlist.asking.cache import ReplyCache
    from shortlist.asking.prompts import Prompt

_TOP = 5


def _option(help: str, metavar: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, **limits)


@with_flag_groups
def ask(
    *,
    cases: CasesArgument,
    labels: LabelsFlag,
    url: Annotated[
        str,
        _option("The server, as in http://localhost:8080/v1. Put a key in OPENAI_API_KEY.", "URL", "--url"),
    ],
    model: Annotated[str, _option("The model's name on that server.", "NAME")],
    out: OutFlag = None,
    column: Annotated[
        list[str] | None,
        _option("The column of texts or images to send. Repeatable for text.", "COLUMN", "--column"),
    ] = None,
    guidelines: Annotated[
        Path | None, _option("The review app's guidelines, for the prompt.", "FILE")
    ] = None,
    scores: Annotated[
        Path | None, _option("A classifier's scores, to show only each case's likeliest labels.", "FILE")
    ] = None,
    top: Annotated[
        int | None, _option(f"With --scores, show so many labels, and not {_TOP}.", "N", min=2)
    ] = None,
    least_sure: Annotated[
        int | None, _option("With --scores, ask only about so many of the least sure cases.", "N", min=1)
    ] = None,
    parallel: Annotated[int, _option("How many requests to make at once.", "N", min=1, max=256)] = 16,
    timeout: Annotated[float, _option("How long to wait for a reply.", "SECONDS", min=0.1, max=86400)] = 300,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print a prompt and the number of requests, and send nothing.")
    ] = False,
    reading: ScoreFlags,
) -> None:
    """Ask a language model on an OpenAI-compatible server for each case's label, and write a source."""
    from shortlist.asking.cache import ReplyCache
    from shortlist.asking.job import Job, checked_url
    from shortlist.asking.prompts import Menu
    from shortlist.base.messages import counted, some
    from shortlist.classifying.cases import columns_to_read, of_table
    from shortlist.files.dataset.inputs import read_labels
    from shortlist.files.writing import refuse_to_overwrite, table_writer
    from shortlist.review.guidelines import Guidelines, read_guidelines

    url = checked_url(url)
    if (top or least_sure) and not scores:
        raise ValueError("--top and --least-sure go by a classifier's scores. Give --scores too.")
    refuse_to_overwrite(out, cases, Path(labels[:255]), guidelines, scores)
    names = read_labels(labels, reading.options("labels"))
    encoding = reading.options("guidelines").encoding
    wording = read_guidelines(guidelines, names, encoding) if guidelines else Guidelines()
    table = CaseTable.read(cases, reading, column or ())
    columns = columns_to_read(table.frame, names, column or ())
    job = Job(
        of_table(table.ids, table.frame, columns, table.image),
        names,
        _shown(scores, table.ids, names, reading, top or _TOP, least_sure),
        lambda shown: Menu.of(shown, wording.question, wording.text, wording.descriptions),
    )
    with closing(ReplyCache(url, model)) as cache:
        pending = job.unanswered(cache)
        n_cached = len(job.prompts) - len(pending)
        notice(
            f"This takes {counted(len(pending), 'request')} to {url}, with {some(columns, 8)} of "
            f"{counted(job.n_cases, 'case')}. Replies that are already cached: {n_cached:,}."
        )
        if dry_run:
            print(printable(next(iter(job.prompts.values())).preview()))
            return
        with table_writer(out) as write:
            faults = _send(pending, cache, url, model, parallel, timeout, n_cached > 0) if pending else {}
            write(job.table(cache, faults))


def _shown(
    scores: Path | None,
    ids: list[str],
    labels: list[str],
    reading: ScoreFlags,
    top: int,
    least_sure: int | None,
) -> "np.ndarray":
    import numpy as np

    from shortlist.asking.job import shown_labels
    from shortlist.base.messages import counted
    from shortlist.classifying.sources import read_sources

    if not scores:
        return np.ones((len(ids), len(labels)), bool)
    source, *others = read_sources([scores], ids, labels, reading.choices(), reading.options("scores"))
    if others:
        raise ValueError(f"{scores} has the scores of several models. Choose one with --where COLUMN=VALUE.")
    if lacking := (~source.answered).sum():
        notice(f"{scores} lacks {counted(lacking, 'case')}. Those count as least sure, and get all labels.")
    return shown_labels(source.probabilities, top, least_sure)


def _send(
    prompts: "dict[bytes, Prompt]",
    cache: "ReplyCache",
    url: str,
    model: str,
    parallel: int,
    timeout: float,
    is_proven: bool,
) -> dict[bytes, str]:
    try:
        from shortlist.asking.sending import Sending
        from shortlist.asking.server import Server
    except ModuleNotFoundError:
        raise ValueError(
            "ask needs the extra 'llm'. In a clone of shortlist, run: pip install '.[llm]'"
        ) from None

    with closing(Server(url, model, timeout)) as server:
        try:
            with progress_bar("Asking") as report:
                return Sending(server, cache, prompts, is_proven).run(parallel, report)
        finally:
            if server.usage["replies"]:
                notice(f"{server.account()} The replies are kept in {cache.path}, so none is paid for twice.")
