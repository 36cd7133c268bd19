"""What to serve at a start: what the command gave, with what the lead had changed before the last stop."""

import sqlite3
from dataclasses import replace

from shortlist.base.messages import counted, log
from shortlist.review.database import KnownLabels, read_state, write_state
from shortlist.review.inputs import Caseload, Media
from shortlist.review.lead.batches import batch_of, kept_batches
from shortlist.review.lead.truth import scores_kept
from shortlist.review.lineup import Lineup
from shortlist.review.models import ServedModel, keep_model, kept_model, scores_version_of, tie_to_scores
from shortlist.review.numbered import checked_rows
from shortlist.review.queue.plan import Advice
from shortlist.review.queue.staging import Writing
from shortlist.review.queue.trials import PRESENT_STRETCH
from shortlist.review.scores import (
    GIVEN,
    OWN,
    ROWS,
    VERSION,
    Scores,
    count_changed,
    read_scores,
    write_scores,
)
from shortlist.review.settings import QueueSettings, last_served, resumed


class Start:
    def __init__(self, writing: Writing, given: Caseload, media: Media, settings: QueueSettings) -> None:
        self._given = given
        self._state: dict[str, object] = {}
        self._news: list[str] = []
        with writing() as connection:
            known, rows = KnownLabels.read(connection), checked_rows(connection, given)
            first = batch_of(given, known)
            last = connection.execute(
                f"SELECT given_model, model FROM queue, stretches WHERE id = {PRESENT_STRETCH}"
            ).fetchone()
            signatures = self._unfamiliar_signatures(connection, first.digest)
            own, version = read_scores(connection, OWN), read_state(connection, VERSION, 0)
            if changed := self._count_new_scores(connection, signatures, own):
                self._news.append(f"The scores of {counted(changed, 'case')} are new.")
                own, version = None, version + 1
                self._state |= {OWN: None, VERSION: version}
            batches = [first]
            for kept in kept_batches(connection, media, version):
                if (batch := kept.without(batches)).case_ids:
                    batches.append(batch)
            lineup = Lineup(known, batches, self._settings(connection, settings), scores_version=version)
            lineup = lineup.with_scores(own) if own else lineup
            self.lineup = self._with_model(connection, lineup, last, bool(changed))
        if signatures:
            self._state[GIVEN] = write_scores(writing, signatures) | {"digest": first.digest}
        if rows:
            self._state[ROWS] = write_scores(writing, rows)
        if own:
            log.info("Going on with the scores that were uploaded or learnt, in place of any in the command.")
        self._warn_of_cases_without_scores()

    @property
    def words(self) -> str:
        """What is not as it was before the last stop."""
        return " ".join(self._news)

    def store(self, connection: sqlite3.Connection) -> None:
        given = self._given.model
        if given:
            keep_model(connection, given.name, given.file)
            if self._ties_given_model:
                tie_to_scores(connection, given.identity, self.lineup.scores_version)
        connection.execute("UPDATE queue SET given_model = ?", [given and given.identity])
        for name, value in self._state.items():
            write_state(connection, name, value)

    def _unfamiliar_signatures(self, connection: sqlite3.Connection, digest: str) -> Scores | None:
        given = self._given
        if given.scores is None or read_state(connection, GIVEN, {}).get("digest") == digest:
            return None
        return Scores(given.plan.case_ids, given.scores, given.plan.labels).signatures()

    def _count_new_scores(
        self, connection: sqlite3.Connection, new: Scores | None, own: Scores | None
    ) -> int:
        if new is None:
            return 0
        last_given = read_scores(connection, GIVEN)
        if last_given and not count_changed(last_given, new):
            return 0
        # A database of an earlier release knows only the scores of the cases that have a truth.
        served = own.signatures() if own else last_given or scores_kept(connection).signatures()
        return count_changed(served, new)

    def _settings(self, connection: sqlite3.Connection, given: QueueSettings) -> QueueSettings:
        settings, before = resumed(connection, given), last_served(connection)
        if own := settings.differences_from(given):
            log.info(f"Going on with the lead's settings, which change {own}.")
        if before and (changed := settings.differences_from(before)):
            self._news.append(f"This start changes {changed}.")
            if before.confidence is not None and settings.confidence is None:
                self._news.append("Cases that --confidence had closed keep their labels.")
        return settings

    def _with_model(
        self, connection: sqlite3.Connection, lineup: Lineup, last: sqlite3.Row | None, has_new_scores: bool
    ) -> Lineup:
        given, model = self._given.model, self._model(connection, lineup, last)
        is_newly_named = given is not None and (last is None or last["given_model"] != given.identity)
        is_unknown = given is not None and scores_version_of(connection, given.identity) is None
        self._ties_given_model = is_unknown or (is_newly_named and has_new_scores)
        if model and not lineup.labels.are_named_by(model.labels):
            log.warning(f"Warning: {model.name} is for the labels as they were before the lead changed them.")
            model = None
        is_stale = False
        if model and not (model is given and self._ties_given_model):
            is_stale = scores_version_of(connection, model.identity) != lineup.scores_version
        if last and last["model"] != (model and model.identity) and not self._given_advice():
            self._news.append(f"This start switches to {model.name if model else 'all labels'}.")
        return replace(lineup, model=model, model_is_stale=is_stale, ready_advice=self._given_advice())

    def _given_advice(self) -> Advice | None:
        return self._given.plan.advice if self._given.scores is None else None

    def _model(
        self, connection: sqlite3.Connection, lineup: Lineup, last: sqlite3.Row | None
    ) -> ServedModel | None:
        """The lead's choice holds for as long as the command names the same model as before."""
        given = self._given.model
        named = given and given.identity
        if last is None or last["given_model"] != named or last["model"] == named or not lineup.has_scores:
            return given
        chosen = kept_model(connection, last["model"]) if last["model"] else None
        if last["model"] and chosen is None:
            return given
        log.info(f"Going on with {chosen.name if chosen else 'all labels'}, which the lead switched to.")
        return chosen

    def _warn_of_cases_without_scores(self) -> None:
        unscored = sum(len(batch.case_ids) for batch in self.lineup.batches if batch.scores is None)
        if unscored and self.lineup.has_scores:
            log.warning(
                f"Warning: {counted(unscored, 'case')} that the lead added will show all labels, for want of "
                "present scores. The lead can upload scores for the whole queue on the Model page."
            )
