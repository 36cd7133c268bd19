"""Pretrained encoders: sentence-transformers runs those for text, and transformers those for images."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageOps

from shortlist.base.messages import log, quoted

TFIDF = "tfidf"
TEXT_ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
IMAGE_ENCODER = "facebook/dinov2-small"
INSTALL_EXTRA = "the extra 'encoders'. In a clone of shortlist, run: pip install '.[encoders]'"
_TEXTS_AT_ONCE, _TOKENS_IN_A_BATCH, _IMAGES_IN_A_BATCH = 4096, 1024, 8


def has_extra() -> bool:
    return find_spec("sentence_transformers") is not None


class Encoded(NamedTuple):
    places: list[int]
    vectors: np.ndarray
    is_cut: list[bool]


class Encoder(ABC):
    """The model is loaded only once a case needs it. Code that comes with a model is never run."""

    reads: str

    def __init__(self, name: str) -> None:
        self.name = name

    @cached_property
    def identity(self) -> str:
        """It changes with the model's files. Finding it downloads the model, if need be."""
        if (folder := Path(self.name)).is_dir():
            digest = hashlib.sha256()
            for path in sorted(folder.rglob("*")):
                if path.is_file() and not path.relative_to(folder).parts[0].startswith("."):
                    with path.open("rb") as file:
                        digest.update(hashlib.file_digest(file, "sha256").digest())
            return f"{self.reads}:{digest.hexdigest()[:20]}"
        if self._revision() is None:
            _ = self._model
        return f"{self.reads}:{self.name}@{self._revision()}"

    @abstractmethod
    def encode(self, items: Sequence[Any], faults: dict[int, str]) -> Iterator[Encoded]:
        """Batch after batch, in any order. An item that cannot be read is noted in `faults` instead."""

    @abstractmethod
    def _load(self, **options: Any) -> Any: ...

    def _revision(self) -> str | None:
        """The version that was downloaded before. Keeping to it needs no network, and moves no score."""
        from huggingface_hub import try_to_load_from_cache

        for file in ("config.json", "modules.json"):
            with suppress(ValueError):
                if isinstance(found := try_to_load_from_cache(self.name, file), str):
                    return Path(found).parent.name
        return None

    @cached_property
    def _model(self) -> Any:
        is_local = Path(self.name).is_dir()
        revision = None if is_local else self._revision()
        log.info(f"{'Loading' if is_local or revision else 'Downloading'} the encoder {self.name}.")
        with self._explaining_failure():
            if revision:
                with suppress(OSError, ValueError):  # A download may have been cut short.
                    return self._load(trust_remote_code=False, revision=revision, local_files_only=True)
            return self._load(trust_remote_code=False, revision=revision)

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # These libraries have dozens of kinds for a model that does not suit.
            if "trust_remote_code" in str(error):
                cause = "It needs to run code of its own, which shortlist never allows."
            else:
                cause = f"The cause: {str(error).strip().splitlines()[0] if str(error) else repr(error)}"
            without = "tfidf, which needs no download" if self.reads == "text" else "`classify --features`"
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
                tokens = dict(zip(places, self._count_tokens([items[at] for at in places]), strict=True))
                places.sort(key=tokens.__getitem__, reverse=True)
                # Texts of equally many tokens need no padding, and a small batch stays in the CPU's cache.
                while places:
                    size = max(int(_TOKENS_IN_A_BATCH // min(tokens[places[0]], most)), 1)
                    size *= 1 if model.device.type == "cpu" else 16
                    batch, places = places[:size], places[size:]
                    vectors = model.encode(
                        [items[at] for at in batch], batch_size=size, show_progress_bar=False
                    )
                    yield Encoded(batch, vectors, [tokens[at] > most for at in batch])

    def _count_tokens(self, texts: list[str]) -> list[int]:
        tokenizer = self._model.tokenizer
        if not callable(tokenizer):  # A model of static word vectors pads nothing.
            return [1] * len(texts)
        return [max(len(ids), 1) for ids in tokenizer(texts, verbose=False)["input_ids"]]

    def _load(self, **options: Any) -> Any:
        from sentence_transformers import SentenceTransformer

        with _quietly():
            return SentenceTransformer(self.name, **options)


class ImageEncoder(Encoder):
    reads = "images"

    def encode(self, items: Sequence[Path], faults: dict[int, str]) -> Iterator[Encoded]:
        import torch

        processor, model = self._model
        for start in range(0, len(items), _IMAGES_IN_A_BATCH):
            images = {}
            for place, path in enumerate(items[start : start + _IMAGES_IN_A_BATCH], start):
                try:
                    images[place] = _opened(path)
                except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
                    is_unknown = isinstance(error, Image.UnidentifiedImageError)
                    faults[place] = "not a kind of image that can be encoded" if is_unknown else str(error)
            if not images:
                continue
            with self._explaining_failure(), torch.inference_mode():
                output = model(**processor(list(images.values()), return_tensors="pt").to(model.device))
                pooled = getattr(output, "pooler_output", None)
                vectors = output.last_hidden_state[:, 0] if pooled is None else pooled.flatten(1)
            yield Encoded(list(images), vectors.float().cpu().numpy(), [False] * len(images))

    def _load(self, **options: Any) -> Any:
        import torch
        from transformers import AutoImageProcessor, AutoModel

        with _quietly():
            processor = AutoImageProcessor.from_pretrained(self.name, **options)
            model, loading = AutoModel.from_pretrained(self.name, output_loading_info=True, **options)
        if any(key.startswith("pooler.") for key in loading["missing_keys"]):
            model.pooler = (
                None  # A classifier's files have none, so it would get new random weights each time.
            )
        model = getattr(model, "vision_model", model)
        return processor, model.to("cuda" if torch.cuda.is_available() else "cpu").eval()


def _opened(path: Path) -> Image.Image:
    """As a browser shows it: upright, in 8 bits a colour, and on white where it is transparent."""
    with Image.open(path) as file:
        file.draft("RGB", (1024, 1024))
        image = ImageOps.exif_transpose(file)
    if image.mode.startswith("I;16"):
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    # The processor would take a side of 1 or 3 pixels for the colours.
    return image.convert("RGB").resize((max(image.width, 4), max(image.height, 4)))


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
