"""One failure of one version of the allocator: its scene, its clues, and the search for a mend."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from functools import cached_property

from . import weights
from .blame import Blame, Suspect
from .causes import plain_cause
from .causes.checkers import own_check
from .causes.facts import Cause, Facts
from .compiler import warnings
from .experiments.evidence import Mend
from .experiments.examining import examine, richness
from .experiments.findings import suspects_from, telling_lines
from .experiments.ranking import belief, cost, hiding, is_clear, is_credible, is_near, is_trusted
from .experiments.search import Budget, Search
from .foreign import foreign_read
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from .origins import origins
from ..heap.probes import kinds_in, lessons
from ..heap.recording import Recording
from .scene import DOUBTFUL, FAILURE_MET, Scene, find_scene, new_violations, without_false_offsets
from .slicing import Slicer
from .survey import Survey
from ..heap.tracer import Run, Tracer, Watch

SUSPECTS_MAX = 3
LOADS_WATCHED = 300  # the last requests of a trace that would not shrink
MACRO_ROUND = 3
AT_ONCE = 2  # steps


def observe(tracer: Tracer, run: Run, watch: Watch = Watch.LOADS) -> Recording:
    """Stores are watched throughout, and the rest towards the end."""
    count = len(run.requests)
    late = dict.fromkeys(range(max(0, count - LOADS_WATCHED), count), watch)
    always = Watch.STORES | watch if count <= LOADS_WATCHED else Watch.STORES
    return tracer.record(run.requests, always, late, twice=run.twice, filling=run.filling)


def commonly_broken(tracer: Tracer, layout: Layout) -> bool:
    """Whether most short traces break a rule at once, or hardly any gets far enough to teach."""
    recordings = [tracer.record(trace, Watch.STORES) for trace in lessons()[::3]]
    firsts = [
        next((step.index for step, _, _ in new_violations(recording, layout)), recording.length)
        for recording in recordings
    ]
    return statistics.median(firsts) <= AT_ONCE


def best_of(suspects: Sequence[Suspect]) -> list[Suspect]:
    chosen: list[Suspect] = []
    for suspect in suspects:
        if not any(is_near(other.place, suspect.place) for other in chosen):
            chosen.append(suspect._replace(level="guess") if chosen else suspect)
    return chosen[:SUSPECTS_MAX]


class Inquiry:
    def __init__(self, survey: Survey, shortest: Run, budget: Budget) -> None:
        self.survey, self.shortest, self.budget = survey, shortest, budget
        self.kinds = "".join(sorted({"f", *kinds_in(shortest.requests)}))
        budget.progress("learning the layout")
        self.recording = observe(survey.tracer, shortest)
        self.layout = self.learned_layout()
        if self.layout:
            self.layout = without_false_offsets(self.layout, self.recording)
            self.layout.unreliable = survey.harmless_rules(self.layout, self.kinds)
        is_short = self.recording.failed and len(shortest.requests) <= LOADS_WATCHED
        read = foreign_read(survey.tracer, shortest, self.recording) if is_short else None
        self.misread = read.scene(self.recording) if read else None
        self.scene = find_scene(self.recording, self.layout, self.misread)
        self.search: Search | None = None

    # ---- What the recording shows ----

    def learned_layout(self) -> Layout | None:
        """A checker that ends every trace early leaves little to learn from."""
        tracer, failure = self.survey.tracer, self.recording.failure
        layout = learn_layout(tracer)
        if failure and own_check(failure, self.survey.workshop.effects) and self.unchecked:
            other = learn_layout(self.unchecked.tracer)
            other = other and other.moved(self.unchecked.tracer.machine, tracer.machine)
            return max(layout, other, key=richness)
        return layout

    @cached_property
    def unchecked(self) -> Survey | None:
        return self.survey.without_checks()

    @cached_property
    def slicer(self) -> Slicer | None:
        """Of the same run in the build that tells of its sites."""
        tracer = self.survey.site_tracer
        if tracer is None:
            return None
        recording = observe(tracer, self.shortest, Watch.LOADS | Watch.PATH)
        return Slicer(self.survey.workshop.program, recording)

    @cached_property
    def passes_unchecked(self) -> bool:
        """Whether this failure, and most others, go once the author's own checks are left out."""
        other = self.unchecked
        if other is None or other.tracer.watch(self.shortest, Watch.NOTHING).failed:
            return False
        other.probe(self.kinds)
        return 2 * other.failures(self.kinds) <= self.survey.failures(self.kinds)

    @property
    def doubts_checker(self) -> bool:
        failure, effects = self.recording.failure, self.survey.workshop.effects
        return bool(
            failure
            and self.scene
            and self.scene.rule in (failure.kind, *FAILURE_MET)
            and own_check(failure, effects)
            and self.passes_unchecked
        )

    def clues(self, scene: Scene) -> list[Suspect]:
        effects = self.survey.workshop.effects
        innocent = set() if self.doubts_checker else effects.onlookers
        blame = Blame(self.recording, self.layout, scene, innocent)
        found = blame.suspects()
        if self.slicer:
            behind = origins(self.slicer, found, scene, blame.helpers)
            found += [suspect for suspect in behind if suspect.place.function not in innocent]
        return sorted(found, key=lambda suspect: -suspect.weight)

    @cached_property
    def cause(self) -> Cause | None:
        assert self.recording.failure and self.scene
        return plain_cause(
            Facts(
                self.recording,
                self.recording.failure,
                self.layout,
                self.scene,
                self.survey.workshop.effects,
                self.slicer,
                lambda: self.passes_unchecked,
            )
        )

    # ---- Experiments ----

    def experiment(
        self, is_thorough: bool, leads: Sequence[Suspect] = (), may_restart: bool = True
    ) -> None:
        """The first mend that seems good often only makes up for the mistake further on, so a
        thorough search goes on unless it is clearly the best. `leads` are earlier suspects."""
        survey, scene = self.survey, self.scene
        if scene is None or survey.site_tracer is None:
            return
        cause = self.cause
        if cause and cause.is_certain and not cause.may_hide_more:
            return
        survey.workshop.heap_limit = survey.heap_needed(self.shortest.requests)
        self.search = search = Search(
            survey.workshop,
            survey.tracer.machine,
            self.shortest._replace(scene=scene.step),
            survey.kin_of(self.shortest, self.layout),
            survey.tests(self.kinds, self.layout),
            [*self.clues(scene), *leads, *(cause.suspects if cause else ())],
            self.budget,
            self.doubts_checker,
            cause.within if cause else (),
        )
        is_thorough &= self.budget.effort >= 1 and not (cause and cause.is_certain)
        may_restart &= is_thorough
        for number in search.rounds(survey.site_tracer):
            if search.mends:
                self.layout = examine(search, self.layout, scene)
            if may_restart and number < MACRO_ROUND and self.finds_better_scene(scene):
                return self.experiment(is_thorough, leads, may_restart=False)
            if self.is_enough(number, is_thorough) or (cause and cause.is_certain):
                break
        self.scene = find_scene(self.recording, self.layout, self.misread) or scene

    def finds_better_scene(self, scene: Scene) -> bool:
        """A mended copy may teach a rule that was broken before, or show that breaking this one
        does no harm."""
        assert self.search
        whole = [m for m in self.search.mends if m.is_whole and m.is_examined and not hiding(m)]
        if scene.rule in DOUBTFUL:
            del whole[1:]
        is_harmless = bool(whole) and all(mend.keeps_scene for mend in whole)
        if self.layout and is_harmless:
            self.layout.unreliable.add(scene.rule)
        found = find_scene(self.recording, self.layout, self.misread)
        if found is None or found == scene or (found.step >= scene.step and not is_harmless):
            return False
        self.scene = found
        return True

    def is_enough(self, rounds: int, is_thorough: bool) -> bool:
        assert self.search
        link = self.link
        if link is None:
            mends = self.search.mends
            least = MACRO_ROUND + is_thorough
            return rounds >= least and bool(mends) and belief(mends[0]) > weights.DIRECT
        if not is_thorough or rounds > MACRO_ROUND:
            return True
        if rounds == MACRO_ROUND:
            return link.is_whole or not (link.spoiled or link.is_makeshift)
        if rounds == 1:
            return link.is_whole and is_clear(link, self.search.frontier)
        return is_clear(link, self.search.frontier) or is_trusted(link)

    @property
    def link(self) -> Mend | None:
        """The mend with which to look for a further mistake."""
        mends = self.search.mends if self.search else []
        near = (mend for mend in mends if cost(mend) <= cost(mends[0]) + weights.LINK_BEHIND)
        return next((mend for mend in near if mend.is_examined and is_credible(mend)), None)

    def is_layout_sure(self) -> bool:
        """A rule that is nearly always broken is more likely mislearned, unless a mend keeps it."""
        layout, scene = self.layout, self.scene
        if layout is None or scene is None or layout.is_calibrated:
            return True
        is_borne_out = self.link is not None and scene.rule not in FAILURE_MET and bool(scene.word)
        return is_borne_out or not commonly_broken(self.survey.tracer, layout)

    def adopt_layout(self, other: Inquiry) -> None:
        """That of a mended copy is the truer one."""
        if other.layout and other.layout.is_calibrated:
            self.layout = other.layout.moved(other.recording.machine, self.recording.machine)
            self.scene = find_scene(self.recording, self.layout, self.misread) or self.scene

    # ---- The answer ----

    def is_refuted(self, cause: Cause) -> bool:
        """A small edit somewhere else mends everything, and hides nothing."""
        link = self.link
        if link is None or not is_trusted(link) or cost(link) > weights.REFUTING_COST:
            return False
        edit, places = link.edit, [suspect.place for suspect in cause.suspects]
        return not any(
            place.function == edit.place.function or place.function in edit.subject
            for place in places
        )

    def answer(self, passes_unseen: bool = False) -> tuple[str, list[Suspect]]:
        """Plain words, if there are any, and the suspects."""
        assert self.scene
        cause, search, clues = self.cause, self.search, self.clues(self.scene)
        if cause and cause.is_certain and self.is_refuted(cause):
            cause = None
        if cause and cause.is_certain:
            return cause.words, best_of([s._replace(level="likely") for s in cause.suspects])
        found = list(suspects_from(search, clues, passes_unseen)) if search else []
        is_mended = bool(found) and found[0].level != "guess"
        if found and found[0].confirmed:
            del found[1:]  # the other edits only hide it
        others = [*found, *clues, *(telling_lines(search) if search else ())]
        if not is_mended:
            ran = {site.place.function for site in search.telling} if search else set()
            others += warnings(self.survey.workshop, ran)
        others.sort(key=lambda suspect: -suspect.weight)
        if cause and not is_mended:
            return cause.words, best_of([*cause.suspects, *others])
        return cause.fact if cause else "", best_of([*found[:is_mended], *others])
