"""What a scripted crowd reports over a block of rounds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...agents.policy import Wrapper
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.exact import Play, StageGame
from .crowd import Crowd
from .reporting import free_form_among, linear_reports, with_own_reports
from .rounds import Known, Sent
from .scripts import NOISE_KEYS, Cues, Script
from .world import Draw, Pair


class Scene(NamedTuple):
    """One part for each script, under one set of contracts. A burst goes to and fro between two."""

    parts: dict[int, int]
    off_truth: dict[int, set[str]]
    """Both are by group."""
    reporters: list[int]
    """The groups whose parts make their own reports."""
    play: Play
    free_form: Bools | None

    def known(self, prior_is_right: bool) -> Known:
        """Of a round of this scene in which no report is void."""
        return Known(self.play, None, self.free_form, prior_is_right)


class ScriptedCrowd:
    """Has a `Script` for each of these groups, and works out each scene only once."""

    def __init__(self, crowd: Crowd, scripts: Mapping[int, Script]) -> None:
        self.scripts = scripts
        self._crowd = crowd
        self._game: StageGame | None = None
        self._scenes: dict[tuple[int, ...], Scene] = {}

    def scene(self, parts: tuple[int, ...], round_: int) -> Scene:
        """The scene in which the scripts play these parts, which first happens in this round."""
        if self._game is not self._crowd.game:
            self._game = self._crowd.game
            self._scenes = {}
        if parts not in self._scenes:
            self._scenes[parts] = self._new_scene(
                dict(zip(self.scripts, parts, strict=True)), round_
            )
        return self._scenes[parts]

    def _new_scene(self, parts: dict[int, int], round_: int) -> Scene:
        crowd = self._crowd
        by_policy = np.zeros(len(crowd.costs), bool)
        reporters = []
        for number, script in self.scripts.items():
            part = parts[number]
            if script.group.owed_contract or isinstance(script.group.policy, Wrapper):
                contracts = crowd.game.contracts
                crowd.adopt(number, script.strategy(part, round_, contracts, crowd.published))
            if script.parts[part].policy.uses("report"):
                reporters.append(number)
                script.group.write(by_policy, True)
        return Scene(
            parts=parts,
            off_truth={number: each.group.off_truth for number, each in self.scripts.items()},
            reporters=reporters,
            play=crowd.play,
            free_form=free_form_among(by_policy, crowd.play),
        )


class Staging:
    """A block of rounds, each with its scene and its noise. Only the truths are yet to be given."""

    def __init__(
        self, crowd: ScriptedCrowd, cues: Mapping[int, Cues], first_round: int, rounds: int
    ) -> None:
        self._scripts = crowd.scripts
        self._cues = cues
        self.scenes: list[tuple[Scene, Ints]] = []
        """Each with the places of its rounds in the block."""
        parts = np.array([cues[number].part for number in crowd.scripts]).reshape(-1, rounds)
        left = np.arange(rounds)
        while len(left):
            first = parts[:, left[0]]
            alike = (parts[:, left] == first[:, None]).all(axis=0)
            scene = crowd.scene(tuple(first.tolist()), first_round + int(left[0]))
            self.scenes.append((scene, left[alike]))
            left = left[~alike]

        self._is_noisy = {number: self._noisy_reports(number, rounds) for number in crowd.scripts}
        self._noise = {
            number: self._scripts[number].report_noise(is_noisy)
            for number, is_noisy in self._is_noisy.items()
            if is_noisy.any()
        }

    def _noisy_reports(self, number: int, rounds: int) -> Bools:
        """By round and report, whether this group's strategy adds noise."""
        is_noisy = np.zeros((rounds, len(NOISE_KEYS)), bool)
        for scene, places in self.scenes:
            is_noisy[places] = [key in scene.off_truth[number] for key in NOISE_KEYS]
        return is_noisy

    def end_after(self, rounds: int) -> None:
        """Only so many were played. The noise of the rest is kept for the next block."""
        for number in self._noise:
            self._scripts[number].use_noise(self._is_noisy[number][:rounds])
        self.scenes = [
            (scene, places[places < rounds]) for scene, places in self.scenes if places[0] < rounds
        ]

    def sent(self, draw: Draw, prior_mean: Floats, last_estimate: Floats) -> Sent:
        """What the sensors send. The other two arguments are what is published in each round."""
        sent = [
            self._sent_in(scene, places, draw, prior_mean, last_estimate)
            for scene, places in self.scenes
        ]
        if len(sent) == 1:
            return sent[0]
        return Sent(
            reports=self._in_order([each.reports for each in sent]),
            as_stated=self._in_order([each.as_stated for each in sent]),
        )

    def _sent_in(
        self, scene: Scene, places: Ints, draw: Draw, prior_mean: Floats, last_estimate: Floats
    ) -> Sent:
        found = draw.take(places).seen_by(scene.play)

        def noise_for(key: str) -> Floats:
            noise = np.zeros_like(found.measurement)
            for number, drawn in self._noise.items():
                self._scripts[number].group.write(noise, drawn[places, NOISE_KEYS.index(key)])
            return noise

        lies = {key for keys in scene.off_truth.values() for key in keys}
        linear = linear_reports(found, scene.play, lies, noise_for)
        own = []
        for number in scene.reporters:
            script = self._scripts[number]
            reports = script.own_reports(
                part=scene.parts[number],
                cues=self._cues[number].take(places),
                found=found,
                mean=prior_mean[places, None],
                last_estimate=last_estimate[places, None],
            )
            own.append((script.group, reports))
        return with_own_reports(linear, own, scene.play) if own else Sent(linear, linear)

    def _in_order(self, by_scene: list[Pair]) -> Pair:
        order = np.concatenate([places for _, places in self.scenes]).argsort()
        return Pair(
            measurement=np.concatenate([pair.measurement for pair in by_scene])[order],
            estimate=np.concatenate([pair.estimate for pair in by_scene])[order],
        )
