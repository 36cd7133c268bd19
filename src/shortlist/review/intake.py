"""Taking the cases that programs post: each is checked, scored, and stored with its outcome in one step."""

import base64
import hashlib
import io
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from shortlist.base.checks import BadCase
from shortlist.base.messages import counted, log, quoted, some
from shortlist.review.advice import ServedModel
from shortlist.review.job import Job, slices
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores
from shortlist.review.store import Store
from shortlist.review.store.arrivals import Arrival

if TYPE_CHECKING:
    from shortlist.classifying.trained import Trained

MOST_CASES, LONGEST_ID, MOST_FIELDS, MOST_CHARACTERS = 1000, 200, 100, 100_000
_IMAGE_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "BMP")
_MOST_PIXELS = 50_000_000
# One encoder already uses every core.
_ENCODING = threading.Lock()


def take(job: Job, posted: Sequence[Any]) -> list[int]:
    """Store all the cases or none, and return their numbers. A case that is posted again is the same case."""
    if len(posted) > MOST_CASES:
        raise Refused(f"A request takes {MOST_CASES:,} cases at most, and this has {len(posted):,}.", 413)
    keys = []
    for place, case in enumerate(posted):
        with _naming(place):
            keys.append(_name_and_digest(case))
    while True:
        with job.writing() as store:
            policy, places = job.policy, _new_places(store, keys)
        model, arrivals, rows = job.scoring_model(policy), [], []
        for place in places:
            with _naming(place, keys[place][0]):
                arrivals.append(arrival := Arrival(*keys[place], *_content(job, posted[place])))
                rows.append(_input(job, model, posted[place], arrival))
        if model and arrivals:
            scores = [_scored(model, arrivals, rows)]
        else:
            scores = [each for each in rows if isinstance(each, Scores)]
        with job.writing() as store:
            # New scores may have come in force, or a retry may have overtaken this request.
            if job.policy.scores_version == policy.scores_version and _new_places(store, keys) == places:
                if arrivals:
                    _store(job, store, arrivals, scores, is_own=model is not None)
                numbers = store.cases.numbers_of([name for name, _ in keys])
                return [numbers[name] for name, _ in keys]


def score_the_waiting(job: Job) -> None:
    """Give the present classifier's scores to the posted cases that need people, and came before it did."""
    with job.changing:
        model, version = job.scoring_model(job.policy), job.policy.scores_version
        if model is None or _classifier(model).reads == "features":
            return
        with job.writing() as store:
            names = store.arrivals.for_people(unscored_in=version)
        if len(names) > MOST_CASES:
            log.info(f"Scoring {counted(len(names), 'posted case')} with the new classifier.")
        for part in slices(names, 100):
            with job.writing() as store:
                found = [each for each in store.arrivals.named(part) if _raw(_classifier(model), each)]
            if found:
                scores = _scored(model, found, [_raw(_classifier(model), each) for each in found])
                with job.writing() as store:
                    store.scores.add(version, scores, range(len(found)))
                    job.refresh(*store.cases.numbers_of(scores.case_ids).values())


def warm_up(job: Job) -> None:
    """Make sure that the encoder is there, and load it while the app already serves."""

    def load(classifier: "Trained") -> None:
        try:
            with _ENCODING:
                classifier.warm_up()
        except ValueError as error:
            log.error(f"Posted cases will be refused. {error}")

    if model := job.scoring_model(job.policy):
        _classifier(model).find_encoder()
        threading.Thread(target=load, args=[_classifier(model)]).start()


def _store(job: Job, store: Store, arrivals: list[Arrival], scores: list[Scores], is_own: bool) -> None:
    advisor, now = job.advisor, job.clock()
    numbers = store.arrivals.add(arrivals, now, advisor.model.identity if advisor else None)
    for each in scores:
        store.scores.add(job.policy.scores_version, each, range(len(each.case_ids)))
    if advisor and not is_own:
        is_known = advisor.fitted_on(store.scores.of(numbers, job.policy))
        store.models.note_fitted_on(advisor.model.identity, np.array(numbers)[is_known].tolist())
    draft = job.refresh(*numbers)
    store.arrivals.note_sure(
        [(label, draft.outcomes[case].state != "open", case) for case, label in draft.sure_of.items()]
    )
    job.touched.update(store.outcomes.reach_the_end(now))


@contextmanager
def _naming(place: int, name: str | None = None) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        where = f"cases[{place}]" if name is None else f"cases[{place}] ({quoted(name)})"
        cause = error.problem if isinstance(error, BadCase) else error
        raise Refused(f"{where}: {cause} No case of this request was stored.", 422) from None


def _name_and_digest(case: Any) -> tuple[str, bytes]:
    if not isinstance(case, dict):
        raise ValueError('give an object, as in {"case": "t1", "text": "..."}.')
    name = str(case["case"]) if type(case.get("case")) in (str, int) else ""
    if not 0 < len(name) <= LONGEST_ID or not name.isprintable() or name != name.strip():
        raise ValueError(
            f"give its id as 'case': 1 to {LONGEST_ID} printable characters, with no space at either end."
        )
    try:
        whole = json.dumps(case | {"case": name}, sort_keys=True, ensure_ascii=False).encode()
    except (UnicodeEncodeError, RecursionError):
        raise ValueError("it holds half of a surrogate pair, or is nested too deeply.") from None
    return name, hashlib.sha256(whole).digest()[:16]


def _new_places(store: Store, keys: list[tuple[str, bytes]]) -> list[int]:
    known, places = store.arrivals.digests([name for name, _ in keys]), []
    for place, (name, digest) in enumerate(keys):
        if name not in known:
            known[name] = digest
            places.append(place)
        elif known[name] != digest:
            owner = "a case with other content" if known[name] else "a case that came from a file"
            raise Refused(
                f"cases[{place}]: the id {quoted(name)} belongs to {owner}. Give each case an id of its own. "
                "No case of this request was stored."
            )
    return places


def _content(job: Job, case: dict[str, Any]) -> tuple[dict[str, str], bytes | None]:
    """Return the fields that experts will see, and the image."""
    fields = {
        name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for name, value in case.items()
        if name not in ("case", "scores", "features") and value is not None
    }
    # Polars would take such a name for a pattern.
    if odd := [
        name for name in fields if name in ("", "*") or name.startswith("^") or not name.isprintable()
    ]:
        raise ValueError(f"a field cannot be called {quoted(odd[0])}. Give it a plain name.")
    addresses = tuple(f"{origin}/" for origin in job.media.origins)
    is_sent = "image" in fields and not fields["image"].lower().startswith(addresses)
    image = _image(fields.pop("image")) if is_sent else None
    if len(fields) > MOST_FIELDS or sum(map(len, [*fields, *fields.values()])) > MOST_CHARACTERS:
        raise ValueError(f"a case takes {MOST_FIELDS} fields and {MOST_CHARACTERS:,} characters at most.")
    return fields, image


def _image(cell: str) -> bytes:
    from PIL import Image

    try:
        text = cell.partition(",")[2] if cell.startswith("data:") else cell
        content = base64.b64decode("".join(text.split()), validate=True)
        with Image.open(io.BytesIO(content), formats=_IMAGE_FORMATS) as image:
            if image.width * image.height <= _MOST_PIXELS:
                image.load()
                return content
    except Exception:  # Pillow's decoders raise all kinds on a damaged file.
        pass
    raise ValueError(
        f"give 'image' as the base64 of a whole {', '.join(_IMAGE_FORMATS)} file of at most "
        f"{_MOST_PIXELS // 10**6} megapixels. The server fetches no address and opens no path; browsers "
        "fetch from a --media-origin."
    )


def _input(job: Job, model: ServedModel | None, case: dict[str, Any], arrival: Arrival) -> Any:
    """Return what the classifier reads of a case; or, where the app has none, its scores if it needs any."""
    if model is None and job.policy.scores_from and not job.learns:
        return _given_scores(job, arrival.name, case.get("scores"))
    if case.get("scores") is not None:
        raise ValueError("leave 'scores' out. This app makes its own, or has no model to read them.")
    if model is None:
        if not (arrival.fields or arrival.image):
            raise ValueError("give a 'text', an 'image' or other fields for the experts to see.")
        return None
    if (classifier := _classifier(model)).reads == "features":
        return _numbers("features", case.get("features"), classifier.n_features, "as at fitting")
    is_whole = classifier.reads == "images" or "text" in case or case.keys() >= {*classifier.columns}
    if is_whole and (raw := _raw(classifier, arrival)):
        return raw
    if classifier.reads == "images":
        raise ValueError("this model reads images. Give 'image' as the base64 of the file.")
    columns = classifier.columns if classifier.columns not in ([], ["text"]) else None
    raise ValueError(
        f"give a 'text' that is not empty{f', or the fields {some(columns, 8)}' if columns else ''}."
    )


def text_of(fields: dict[str, str], columns: Sequence[str]) -> str:
    """Join the columns that the classifier was fitted on, as it did. 'text' stands in for those left out."""
    names = columns if columns and set(columns) <= fields.keys() else dict.fromkeys([*columns, "text"])
    return "\n".join(filter(None, map(fields.get, names))).strip()


def _raw(classifier: "Trained", arrival: Arrival) -> str | bytes | None:
    return arrival.image if classifier.reads == "images" else text_of(arrival.fields, classifier.columns)


def _given_scores(job: Job, name: str, given: Any) -> Scores:
    model, labels = job.advisor.model if job.advisor else job.given_model, job.policy.labels
    names = model.labels if model else labels.present
    if isinstance(given, dict):
        if unknown := [label for label in given if label not in labels.meaning]:
            raise ValueError(f"in 'scores', {quoted(unknown[0])} is none of the labels {some(names)}.")
        scored = {*labels.in_order(given), *labels.added}
        if lacking := [label for label in labels.present if label not in scored]:
            raise ValueError(f"'scores' lacks {some(lacking)}. Give every label its score.")
        names, given = list(given), list(given.values())
    order = f"in the order {some(names)}, or as an object by label"
    scores = Scores([name], _numbers("scores", given, len(names), order)[None], names)
    if model:
        model.check(scores.under(labels).matrix.repeat(2, axis=0))  # Two scores would not show their kind.
    return scores


def _numbers(key: str, given: Any, count: int, form: str) -> np.ndarray:
    are_numbers = isinstance(given, list) and all(type(each) in (int, float) for each in given)
    if not (are_numbers and len(given) == count and all(abs(each) < 1e30 for each in given)):
        raise ValueError(f"give {quoted(key)} as {count:,} finite numbers, {form}.")
    return np.array(given, float)


def _classifier(model: ServedModel) -> "Trained":
    return model.core.classifier  # type: ignore[return-value]


def _scored(model: ServedModel, arrivals: Sequence[Arrival], inputs: list[Any]) -> Scores:
    from shortlist.classifying.cases import Cases

    classifier, names = _classifier(model), [each.name for each in arrivals]
    try:
        with _ENCODING, ExitStack() as stack:
            if are_images := classifier.reads == "images":
                inputs = as_files(inputs, Path(stack.enter_context(TemporaryDirectory())))
            given = np.array(inputs, np.float32) if classifier.reads == "features" else None
            features = classifier.encode(Cases(names, inputs, are_images) if given is None else given, False)
            return Scores(names, classifier.scores(features), model.labels)
    except ValueError as error:
        raise Refused(f"The classifier cannot run, so no case was stored. {error}", 503) from None


def as_files(images: Sequence[bytes | None], folder: Path) -> list[Path]:
    """Encoders read files, and know their kind by their content."""
    paths = [folder / f"{number}.png" for number in range(len(images))]
    for path, image in zip(paths, images, strict=True):
        path.write_bytes(image or b"")
    return paths
