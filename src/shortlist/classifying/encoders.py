"""Pretrained encoders: sentence-transformers runs those for text, and transformers those for images."""

import hashlib
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from PIL import Image

from shortlist.base.messages import log, quoted, some
from shortlist.classifying.images import UnreadableImage, open_image

TFIDF = "tfidf"
TEXT_ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL_ENCODER = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
IMAGE_ENCODER = "facebook/dinov2-small"
INSTALL_EXTRA = "the extra 'encoders'. In a clone of shortlist, run: pip install '.[encoders]'"
_TEXTS_AT_ONCE, _TOKENS_IN_A_BATCH, _IMAGES_IN_A_BATCH = 4096, 1024, 8
_FOLDER_DIGITS = 20
PREPARATION = 2
"""Raise it whenever our own code makes other features of the same case. Caches and models go by it."""
# Checkpoints often lack these, and the features do not use them.
_UNUSED_WEIGHTS = re.compile(r"(^|\.)(pooler\.|mask_token$|num_batches_tracked$)")
# A tokenizer changes its own settings on each call, so two threads may not use it at once.
_ONE_THREAD = threading.Lock()
_IN_USE: "WeakValueDictionary[EncoderName, Encoder]" = WeakValueDictionary()


def has_extra() -> bool:
    return find_spec("sentence_transformers") is not None


class _Unfit(Exception):
    """A model that loads, and whose features would mean nothing."""


class Gap(IntFlag):
    """What an encoder did not read of a case."""

    CUT = 1
    """The end of a text, or an image's further frames."""
    SOME_UNKNOWN = 2
    MOSTLY_UNKNOWN = 4


class Encoded(NamedTuple):
    places: list[int]
    vectors: np.ndarray
    gaps: list[int]


@dataclass(frozen=True)
class EncoderName:
    """Says exactly how features were made, so that those of new cases can be made in the same way."""

    TAG: ClassVar[str] = "encoder"

    reads: str
    name: str
    revision: str = ""
    """A commit on Hugging Face, or a hash of a folder's files."""
    preparation: int = PREPARATION

    def open(self) -> "Encoder | str":
        """The encoder at this revision. It is loaded once, however many models need it."""
        if self.preparation != PREPARATION:
            raise ValueError("This model prepares its cases as a later release does. Upgrade shortlist.")
        if self.name == TFIDF:
            return TFIDF
        if not has_extra():
            raise ValueError(f"This model's encoder, {self.name}, needs {INSTALL_EXTRA}")
        is_local = Path(self.name).is_dir()
        kind = TextEncoder if self.reads == "text" else ImageEncoder
        encoder = kind(self.name, None if is_local else self.revision)
        if not is_local and len(self.revision) == _FOLDER_DIGITS:
            found = "is no folder here"
        elif encoder.exact.revision == self.revision:
            return _IN_USE.setdefault(encoder.exact, encoder)
        else:
            found = f"is at revision {encoder.exact.revision}"
        raise ValueError(
            f"This model needs its encoder at revision {self.revision}, and {quoted(self.name)} {found}. Say "
            "where the encoder that it was fitted with is now, with --encoder or load(path, "
            "classifier=Classifier(encoder)), or fit the model anew."
        )


class Encoder(ABC):
    """The model is loaded only once a case needs it. Code that comes with a model is never run."""

    reads: str

    def __init__(self, name: str, revision: str | None = None) -> None:
        """Without `revision`, a model from Hugging Face keeps to the one that was downloaded before."""
        self.name, self._wanted = name, revision

    @property
    def identity(self) -> str:
        """The cache's key, which changes with the model's files."""
        name, revision = self.exact.name, self.exact.revision
        return f"{self.reads}:{revision}" if Path(name).is_dir() else f"{self.reads}:{name}@{revision}"

    @cached_property
    def exact(self) -> EncoderName:
        """Finding it downloads the model, if need be."""
        if (folder := Path(self.name)).is_dir():
            digest = hashlib.sha256()
            for path in sorted(folder.rglob("*")):
                if path.is_file() and not path.relative_to(folder).parts[0].startswith("."):
                    with path.open("rb") as file:
                        digest.update(hashlib.file_digest(file, "sha256").digest())
            return EncoderName(self.reads, str(folder.absolute()), digest.hexdigest()[:_FOLDER_DIGITS])
        if self._downloaded()[1] is None:
            self.load()
        name, revision = self._downloaded()
        return EncoderName(self.reads, name, revision or "")

    def load(self) -> None:
        _ = self._model

    @abstractmethod
    def encode(self, items: Sequence[Any], faults: dict[int, str]) -> Iterator[Encoded]:
        """Batch after batch, in any order. An item that cannot be read is noted in `faults` instead."""

    @abstractmethod
    def _load(self, **options: Any) -> Any: ...

    def _downloaded(self) -> tuple[str, str | None]:
        """The model's full name, and the revision on this machine. Keeping to that needs no network."""
        from huggingface_hub import try_to_load_from_cache

        # sentence-transformers completes a short name with its own.
        is_short = self.reads == "text" and "/" not in self.name
        for name in [self.name, f"sentence-transformers/{self.name}"] if is_short else [self.name]:
            for file in ("config.json", "modules.json"):
                with suppress(ValueError):
                    if isinstance(found := try_to_load_from_cache(name, file, revision=self._wanted), str):
                        return name, Path(found).parent.name
        return self.name, None

    @cached_property
    def _model(self) -> Any:
        is_local = Path(self.name).is_dir()
        revision = None if is_local else self._downloaded()[1]
        log.info(f"{'Loading' if is_local or revision else 'Downloading'} the encoder {self.name}.")
        with self._explaining_failure():
            if revision:
                with suppress(OSError, ValueError):  # A download may have been cut short.
                    return self._load(trust_remote_code=False, revision=revision, local_files_only=True)
            return self._load(trust_remote_code=False, revision=revision or self._wanted)

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except _Unfit as error:
            raise ValueError(f"The encoder {quoted(self.name)} {error}") from None
        except Exception as error:  # These libraries have dozens of kinds for a model that does not suit.
            if "trust_remote_code" in str(error):
                cause = "It needs to run code of its own, which shortlist never allows."
            else:
                cause = f"The cause: {str(error).strip().splitlines()[0] if str(error) else repr(error)}"
            without = "tfidf, which needs no download" if self.reads == "text" else "`classify --features`"
            if self._wanted:
                raise ValueError(
                    f"This model needs the encoder {quoted(self.name)} at revision {self._wanted}, which "
                    f"could not be loaded or run. Check the network, or fit the model anew. {cause}"
                ) from None
            raise ValueError(
                f"The encoder {quoted(self.name)} could not be loaded or run on {self.reads}. Check its name "
                f"and the network, or give --encoder a model's folder, or use {without}. {cause}"
            ) from None


class TextEncoder(Encoder):
    reads = "text"

    def encode(self, items: Sequence[str], faults: dict[int, str]) -> Iterator[Encoded]:
        model = self._model
        by_length = sorted(range(len(items)), key=lambda place: len(items[place]))
        with self._explaining_failure():
            most = model.max_seq_length or np.inf
            for start in range(0, len(items), _TEXTS_AT_ONCE):
                places = by_length[start : start + _TEXTS_AT_ONCE]
                with _ONE_THREAD:
                    read = dict(zip(places, self._tokenized([items[at] for at in places]), strict=True))
                tokens = {at: n_tokens for at, (n_tokens, _) in read.items()}
                places.sort(key=tokens.__getitem__, reverse=True)
                # Texts of equally many tokens need no padding, and a small batch stays in the CPU's cache.
                while places:
                    size = max(int(_TOKENS_IN_A_BATCH // min(tokens[places[0]], most)), 1)
                    size *= 1 if model.device.type == "cpu" else 16
                    batch, places = places[:size], places[size:]
                    with _ONE_THREAD:
                        vectors = model.encode(
                            [items[at] for at in batch], batch_size=size, show_progress_bar=False
                        )
                    gaps = [read[at][1] | (Gap.CUT if tokens[at] > most else 0) for at in batch]
                    yield Encoded(batch, _checked(vectors), gaps)

    def _tokenized(self, texts: list[str]) -> Iterator[tuple[int, int]]:
        """For each text, its number of tokens and a `Gap` for characters that the model has no token for."""
        tokenizer = self._model.tokenizer
        if callable(tokenizer):
            blank, *all_ids = tokenizer(["", *texts], verbose=False)["input_ids"]
            unknown = tokenizer.unk_token_id
        else:  # A model of static word vectors has a bare tokenizer.
            blank, *all_ids = (each.ids for each in tokenizer.encode_batch(["", *texts]))
            unknown = tokenizer.token_to_id(getattr(tokenizer.model, "unk_token", None) or "<unk>")
        for text, ids in zip(texts, all_ids, strict=True):
            gap = 0
            if ids.count(unknown) > blank.count(unknown):
                known = tokenizer.decode([each for each in ids if each != unknown], skip_special_tokens=True)
                is_most = 2 * len("".join(known.split())) < len("".join(text.split()))
                gap = Gap.MOSTLY_UNKNOWN if is_most else Gap.SOME_UNKNOWN
            yield max(len(ids), 1), gap

    def _load(self, **options: Any) -> Any:
        from sentence_transformers import SentenceTransformer

        with _quietly():
            model = SentenceTransformer(self.name, **options)
            # That library does not tell which weights it failed to find, so transformers is asked again.
            if (inner := model.transformers_model) is not None:
                with suppress(OSError):  # Old models keep theirs in a subfolder.
                    _with_all_weights(type(inner), inner.name_or_path, config=inner.config, **options)
        return model.float() if model.device.type == "cpu" else model


class ImageEncoder(Encoder):
    reads = "images"

    def encode(self, items: Sequence[Path], faults: dict[int, str]) -> Iterator[Encoded]:
        for start in range(0, len(items), _IMAGES_IN_A_BATCH):
            opened = {}
            for place, path in enumerate(items[start : start + _IMAGES_IN_A_BATCH], start):
                try:
                    opened[place] = open_image(path)
                except UnreadableImage as error:
                    faults[place] = str(error)
            if opened:
                model = self._model
                with self._explaining_failure():
                    vectors = model.features([each.image for each in opened.values()])
                gaps = [Gap.CUT if each.has_more_frames else 0 for each in opened.values()]
                yield Encoded(list(opened), vectors, gaps)

    def _load(self, **options: Any) -> Any:
        import torch
        from transformers import AutoImageProcessor, AutoModel

        with _quietly():
            processor = AutoImageProcessor.from_pretrained(self.name, **options)
            model = _with_all_weights(AutoModel, self.name, dtype=torch.float32, **options)
        return _VisionModel(processor, getattr(model, "vision_model", model).to(_device()).eval())


class _VisionModel:
    def __init__(self, processor: Any, model: Any) -> None:
        self._processor, self._model = processor, model
        probe = Image.radial_gradient("L").convert("RGB")
        shape = processor([probe], return_tensors="pt")["pixel_values"].shape
        self._size = (shape[3], shape[2]) if len(shape) == 4 else None
        if self._masks_patches:
            model.config.mask_ratio = 0.0
        first, second = self.features([probe, probe])
        if not np.allclose(first, second, rtol=1e-2, atol=1e-3):
            raise _Unfit("gives other features for the same image each time. Give --encoder another model.")

    @property
    def _masks_patches(self) -> bool:
        """A masked autoencoder hides most patches and shuffles the rest, even when it is not training."""
        return self._model.config.model_type == "vit_mae"

    def features(self, images: list[Image.Image]) -> np.ndarray:
        """Each image is squeezed whole into the model's frame, where the processor would crop it."""
        import torch

        options = {"do_resize": False, "do_center_crop": False} if self._size else {}
        fitted = [image.resize(self._size or image.size, Image.Resampling.BICUBIC) for image in images]
        inputs = self._processor(fitted, return_tensors="pt", **options)
        if self._masks_patches:
            in_order = torch.arange(float(self._model.embeddings.patch_embeddings.num_patches))
            inputs["noise"] = in_order.expand(len(images), -1)
        with torch.inference_mode():
            output = self._model(**inputs.to(self._model.device))
        pooled = getattr(output, "pooler_output", None)
        vectors = output.last_hidden_state[:, 0] if pooled is None else pooled.flatten(1)
        return _checked(vectors.float().cpu().numpy())


def _with_all_weights(kind: Any, name: str, **options: Any) -> Any:
    """Load a model. transformers would put random numbers for any weights that its files lack."""
    model, loading = kind.from_pretrained(name, output_loading_info=True, **options)
    if missing := sorted(key for key in loading["missing_keys"] if not _UNUSED_WEIGHTS.search(key)):
        raise _Unfit(
            f"lacks {len(missing):,} of its weights ({some(missing, 2)}), so its features would be random. "
            "Download or save it again, or give --encoder another model."
        )
    if any(key.startswith("pooler.") for key in loading["missing_keys"]):
        model.pooler = None
    return model


def _checked(vectors: np.ndarray) -> np.ndarray:
    if not np.isfinite(vectors).all():
        raise _Unfit("gives features that are not numbers. Download or save it again, or name another model.")
    return vectors.astype(np.float32)


def _device() -> str:
    import torch

    return "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"


@contextmanager
def _quietly() -> Iterator[None]:
    from transformers.utils import logging

    level, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if had_bars:
            logging.enable_progress_bar()
