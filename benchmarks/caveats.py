"""Whether `decide` is right about the cases that it closes at 0.95, or else gives a caveat."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.few_truths import real_split, run_parts
from benchmarks.timing import print_header, print_row
from scenarios import real_data, teams
from scenarios.real_data import Task
from scenarios.teams import SIMULATED, Simulated, fit, part, with_picks
from shortlist import Shortlister
from shortlist.base.picks import PickLog

_BOUND = 0.95
_MOST_BEHIND_IN_SILENCE, _MOST_FALSE_CAVEATS = 0.02, 0.03
# The fitting cases, how many of them have a truth, the new cases, and the one label to judge, if not all.
Situation = tuple[Task, int, Task, int | None]


def _changed(before: Simulated, after: Simulated, picks: int = 3, label: int | None = None) -> Callable:
    return lambda rng: (before.task(1000, picks, rng), 1000, after.task(4000, picks, rng), label)


def _without_truth(title: str) -> Callable:
    def situation(rng: np.random.Generator) -> Situation:
        fitting, test = real_split(title)(rng)
        return fitting, 0, with_picks(test, 3, rng), None

    return situation


def _many_picks(team: Simulated, fitting_picks: int) -> Callable:
    return lambda rng: (team.task(1000, fitting_picks, rng), 1000, team.task(4000, 20, rng), None)


def _cifar10h(rng: np.random.Generator) -> Situation:
    folder = real_data.data_folder()
    assert folder is not None
    scores, truth, votes = real_data.cifar10h(folder, "resnet-110")
    task, order = Task(scores, truth, PickLog.from_votes(votes)), rng.permutation(len(truth))
    return with_picks(part(task, order[:3000]), 3, rng), 3000, part(task, order[3000:]), None


_USUAL, _BINARY = Simulated(people=3.2), Simulated(2, 1.8, 1.8)
_MISLED = Simulated(classifier=1.2, people=3.2, shared=0, misleading=0.15)
_WEAKER = replace(_USUAL, people=1.4, team="newcomer")
SITUATIONS = {
    "no truth, enISEAR": _without_truth("enISEAR"),
    "no truth, Music": _without_truth("Music"),
    "a new and weaker team": _changed(_USUAL, _WEAKER),
    "the same, one pick a case": _changed(_USUAL, _WEAKER, 1),
    "a weaker classifier": _changed(_USUAL, replace(_USUAL, classifier=0.8)),
    "positives, from 50% to 5%": _changed(_BINARY, replace(_BINARY, mix=(0.95, 0.05)), label=1),
    "the same, one pick": _changed(_BINARY, replace(_BINARY, mix=(0.95, 0.05)), 1, label=1),
    "20 picks, 15% of cases mislead all": _many_picks(_MISLED, 20),
    "the same, fitted on 3 picks": _many_picks(_MISLED, 3),
    "CIFAR-10H, 51 picks, fitted on 3": _cifar10h,
}


def _closed(model: Shortlister, test: Task, label: int | None) -> tuple[list[float], tuple[str, ...]]:
    final = model.decide(test.scores, test.picks)
    closed = (final.confidence >= _BOUND) & (label is None or final.columns == label)
    claimed, right = final.confidence[closed].mean(), (final.columns == test.truth)[closed].mean()
    return [closed.mean(), claimed, right, final.caveat is not None], final.check.causes


def situations(n_runs: int) -> None:
    """The refit adds the new cases and their picks, and no truth."""
    columns = "closed", "claimed", "right", "caveat"
    print_header("", *columns, *(f"refit: {name}" for name in columns), "causes named")
    for name, situation in SITUATIONS.items():
        runs, causes = [], set()
        for rng in map(np.random.default_rng, range(n_runs)):
            fitting, n_known, test, label = situation(rng)
            before, named = _closed(fit(fitting, n_known), test, label)
            runs.append(before + _closed(fit(teams.joined(fitting, test), n_known), test, label)[0])
            causes.add(" or ".join(named))
        print_row([name, *(f"{x:.3f}" for x in np.nanmean(runs, axis=0)), "; ".join(filter(None, causes))])


def _like_the_fitting_cases(rng: np.random.Generator) -> Iterator[tuple[str, Shortlister, Task]]:
    for team in SIMULATED.values():
        n_cases, n_known = [(100, 100), (2000, 50), (2000, 2000)][rng.integers(3)]
        model = fit(team.task(n_cases, int(rng.choice([1, 3])), rng), n_known)
        for size in (100, 100, 100, 1000, 10_000, 1_000_000)[: 6 if team.n_labels < 5 else 5]:
            yield f"simulated, {size:,}", model, team.task(size, int(rng.choice([1, 3])), rng)
        yield "simulated, 3,000, from shortlists and by doubt", model, team.asked_by(model, 3000, rng)
    for title in teams.REAL:
        fitting, test = real_split(title, 1 / 2)(rng)
        model = fit(with_picks(fitting, int(rng.choice([1, 5])), rng), 100 if rng.random() < 0.5 else None)
        for n_picks in (1, 3):
            yield "real, 100", model, with_picks(part(test, np.arange(100)), n_picks, rng)
            yield "real, 350 to 2,000", model, with_picks(test, n_picks, rng)


def false_caveats(n_runs: int) -> None:
    found: dict[str, list[bool]] = {}
    for rng in map(np.random.default_rng, range(100, 100 + n_runs)):
        for name, model, batch in _like_the_fitting_cases(rng):
            found.setdefault(name, []).append(bool(model.decide(batch.scores, batch.picks).check.caveat))
    print_header("cases in a batch", "batches", "false caveats")
    for name, alarms in found.items():
        print_row([name, len(alarms), sum(alarms)])


def _unequal_run(kind: str, rng: np.random.Generator) -> list[float]:
    """One team's figures, in the order of the columns of `unequal`."""
    team, n_known = teams.unequal_team(kind, rng), int(rng.choice([20, 20, 20, 50]))
    n_cases = n_known if rng.random() < 0.25 else int(rng.choice([300, 1000]))
    model = fit(team.task(n_cases, int(rng.choice([1, 1, 3])), rng), n_known)
    test, batch = team.task(2000, 1, rng), team.task(int(rng.choice([200, 1000])), 3, rng)
    final = model.decide(test.scores, test.picks)
    better = max(np.mean(test.picks.label == test.truth), np.mean(test.scores.argmax(axis=1) == test.truth))
    lead = np.mean(final.columns == test.truth) - better
    checks = final.check, model.decide(batch.scores, batch.picks).check
    is_behind, is_silent = lead < -0.05, final.caveat is None
    too_few = "too few to show" in (final.caveat or "")
    return [lead, is_behind, is_behind and is_silent, too_few, sum(bool(c.caveat) for c in checks) / 2]


def unequal(n_runs: int) -> None:
    """Random simulated teams with one weak source and 20 or 50 truths. A run has 20 teams of each kind."""
    columns = "lead over the better source", "5 points behind", "in silence", "too few truths", "false caveat"
    print_header("team", *columns)
    means = []
    for number, kind in enumerate(teams.UNEQUAL):
        rngs = (np.random.default_rng([2000 + seed, number]) for seed in range(20 * n_runs))
        means.append(np.mean([_unequal_run(kind, rng) for rng in rngs], axis=0))
        print_row([kind, *(f"{x:.3f}" for x in means[-1])])
    _, _, silent, _, false = overall = np.mean(means, axis=0)
    print_row(["all", *(f"{x:.3f}" for x in overall)])
    if silent > _MOST_BEHIND_IN_SILENCE or false > _MOST_FALSE_CAVEATS:
        raise SystemExit(
            f"Over a limit: at most {_MOST_BEHIND_IN_SILENCE:.0%} of teams may end behind in silence, and "
            f"{_MOST_FALSE_CAVEATS:.0%} of batches may get a false caveat."
        )


if __name__ == "__main__":
    run_parts(__doc__, {"situations": situations, "false-caveats": false_caveats, "unequal": unequal})
