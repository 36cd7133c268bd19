"""How long a loaded model takes on one text, in runs of its encoder alone. It needs the real data, and the
extra `encoders`.

    python -m benchmarks.one_case

The model is fitted on the first 1,000 truths of Banking77. The encoder alone is `SentenceTransformer.encode`
on the same text. The jobs take turns on each of 100 further texts, and are timed as processor time.
"""

import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from sentence_transformers import SentenceTransformer

import shortlist
from benchmarks.timing import fastest, print_header, print_row
from scenarios.real_data import data_folder
from shortlist.classifying.encoders import TEXT_ENCODER

KNOWN, TIMED = 1000, 100


def main() -> None:
    table = pl.read_csv(data_folder() / "banking77" / "cases.csv")
    labels = sorted(set(table["truth"]))
    model = shortlist.Shortlister(classifier=shortlist.Classifier())
    model.fit(table["text"][:KNOWN], table["truth"][:KNOWN], labels=labels)
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        print(f"The file has {path.stat().st_size / 1e6:.2f} MB.")
        model = shortlist.load(path)
    encoder = SentenceTransformer(TEXT_ENCODER)
    jobs = {
        "the encoder alone": partial(encoder.encode, show_progress_bar=False),
        "`decide`": model.decide,
        "`predict`": model.predict,
    }
    times = [
        fastest(*(partial(job, [text]) for job in jobs.values()), repeats=2, clock=time.process_time)
        for text in table["text"][KNOWN : KNOWN + TIMED]
    ]
    means = np.mean(times, axis=0)
    print_header("one text", "ms", "in runs of the encoder")
    for name, mean in zip(jobs, means, strict=True):
        print_row([name, f"{1000 * mean:.1f}", f"{mean / means[0]:.2f}"])


if __name__ == "__main__":
    main()
