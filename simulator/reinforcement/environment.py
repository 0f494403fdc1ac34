"""A PettingZoo environment whose every step is a step of `SensingGame`."""

import reprlib
import secrets
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar, cast

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...agents.hosting.hosted import Account
from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError, suggestion
from ...mechanism.rules.settlement import Accounts
from ..engine.model import SensingGame
from ..parallel.tasks import replication_seed
from ..scenario import Scenario
from .remote import ACTION, LARGEST_OBSERVATION, OBSERVATION, WITH_PAYDAYS, Remote

ByAgent = dict[str, Any]

_SEED_BITS = 53
"""As many as float64 and JSON hold exactly."""


class SensingEnv(ParallelEnv):  # type: ignore[misc]
    """The game as a PettingZoo `ParallelEnv`. `parallel_env` makes one.

    An agent's episode is terminated when it is evicted or quits, and truncated after the
    scenario's rounds. One that has no contract stays, earns 0, and may be recruited later.
    With paydays, an agent's rewards add up to what it was paid, less its costs. Under a posted
    price, its offers are the true ones.

    Args:
        scenario: The game to play.
        sensors: The agents, by name or by place in the roster; by default all the recruits.

    Attributes:
        scenario: The scenario, with the latest episode's seed.
        game: The episode's game, for the experimenter. It holds the truth, which no agent may know.
        action_names: What each entry of an action means.
        observation_names: What each entry of an observation means.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "sensing_game_v0", "render_modes": []}
    render_mode = None
    action_names = ACTION
    observation_names: tuple[str, ...] = OBSERVATION
    game: SensingGame

    def __init__(
        self, scenario: Scenario, sensors: Sequence[str | int] | str | int | None = None
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"Give a Scenario, such as Scenario.from_file('demo'), not {scenario!r}."
            )
        self.scenario = scenario.with_same_population()
        if sensors is None:
            rows = np.flatnonzero(self.scenario.design().plan.contracts.effort)
        else:
            rows = self.scenario.roster.find(_as_list(sensors))
        if not len(rows):
            raise InputError(
                "There are no agents. Name some sensors, or lower target_mse so that some are "
                "recruited."
            )
        self._rows = rows
        if not self.scenario.settlement.pays_what_is_earned:
            self.observation_names = WITH_PAYDAYS
        self.possible_agents = [self.scenario.roster.names[row] for row in rows.tolist()]
        self._places = {name: place for place, name in enumerate(self.possible_agents)}
        self.agents: list[str] = []
        # A space has a random stream of its own, so agents do not share one.
        self.action_spaces = {name: Box(-1, 1, (len(ACTION),)) for name in self._places}
        self.observation_spaces = {
            name: Box(-LARGEST_OBSERVATION, LARGEST_OBSERVATION, (len(self.observation_names),))
            for name in self._places
        }
        self._seed = scenario.seed
        self._episodes = 0
        self._was_given_seed = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy plays episodes of its own, unless `reset` has been given a seed.

        Vector environments, such as SuperSuit's, are made by pickling one many times. In
        Gymnasium, an environment that was never seeded draws its seed from the system.
        """
        self.__dict__.update(state)
        if not self._was_given_seed:
            self._seed = secrets.randbits(_SEED_BITS)

    def action_space(self, agent: str) -> Box:
        """Describe an agent's actions.

        Args:
            agent: The sensor's name.

        Returns:
            A box from −1 to 1, with an entry for each of `action_names`.
        """
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        """Describe an agent's observations.

        Args:
            agent: The sensor's name.

        Returns:
            A box with an entry for each of `observation_names`.
        """
        return self.observation_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: Gives the draws that `simulate` has under this seed. Without one, the first
                episode has the scenario's seed, and each later one a new seed that follows from
                the last that was given. A copy that was never given one draws its own.
            options: Not used.

        Returns:
            The observations and the infos, each by agent.
        """
        chosen = replication_seed(self._seed, self._episodes) if seed is None else seed
        self.scenario = self.scenario.override({"seed": chosen})
        if seed is not None:
            self._seed = self.scenario.seed
            self._episodes = 0
            self._was_given_seed = True
        self._episodes += 1
        self.agents = []  # in case the game cannot start
        self.game = SensingGame(self.scenario)
        self.game.datacollector.keeps_sensors = False
        self.game.set_policy(self.possible_agents, Remote)
        self._remote = cast(Remote, self.game.policy_of(self.possible_agents[0]))
        self.agents = self.possible_agents.copy()
        return self._observations(self.agents), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one round.

        Args:
            actions: An action for each name in `agents`.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            InputError: If an action is missing or malformed. The round is then not played.
        """
        if not self.agents:
            raise InputError("No episode is in progress. Call reset first.")
        self._remote.actions = self._checked(actions)
        game = self.game
        playing = self.agents
        earlier_events = len(game.events)
        self.agents = []  # if another sensor's policy fails, the episode is over
        game.step()

        rewards = {}
        terminated = {}
        infos = {}
        for name in playing:
            row = self._rows[self._places[name]]
            rewards[name] = game.ledger.utility.item(row)
            terminated[name] = bool(game.departures.gone[row])
            infos[name] = {
                key: getattr(game.ledger, key).item(row) for key in ("effort", "payment", "cost")
            }
            if game.accounts:
                infos[name]["payday_adjustment"] = self._adjustment(game.accounts, row)
                rewards[name] += infos[name]["payday_adjustment"]
        for event in game.events[earlier_events:]:
            if event.sensor in infos and event.event in ("evicted", "quit"):
                infos[event.sensor]["left"] = event.event
        truncated = {name: not (game.running or terminated[name]) for name in playing}
        observations = self._observations(playing)
        self.agents = [name for name in playing if not (terminated[name] or truncated[name])]
        return observations, rewards, terminated, truncated, infos

    def _adjustment(self, accounts: Accounts, row: int) -> float:
        """A debt that is forgiven, or a balance that is forfeited, in this round.

        The episode of an agent that leaves ends now, so its last payday is counted now too.
        """
        game = self.game
        if game.latest.payslips:
            return float(game.latest.payslips.adjustment[row])
        if not game.departures.gone[row]:
            return 0.0
        return float(accounts.payslips(game.departures.evicted).adjustment[row])

    def _observations(self, agents: list[str]) -> ByAgent:
        game = self.game
        game.announce()
        contracts = game.ledger.contracts.take(self._rows)
        progress = game.round / game.last_round
        account = None
        if game.accounts:
            to_go = game.accounts.settlement.rounds_to_payday(game.round + 1, game.last_round)
            account = Account(game.accounts.balance[self._rows], to_go)
        rows = self._remote.observe(contracts, game.crowd.published, progress, account)
        return {name: rows[self._places[name]].copy() for name in agents}

    def _checked(self, actions: Mapping[str, Any]) -> Floats:
        """A row for each possible agent. Actions of those that have left are ignored."""
        if not isinstance(actions, Mapping):
            raise InputError("step takes a dict with an action for each name in env.agents.")
        for name in actions.keys() - self._places.keys():
            raise InputError(f"There is no agent {name!r}. {suggestion(str(name), self._places)}")
        rows = np.zeros((len(self._rows), len(ACTION)))
        for name in self.agents:
            if name not in actions:
                raise InputError(f"Agent {name!r} has no action. Give one for each of env.agents.")
            try:
                action = np.asarray(actions[name], float)
            except (TypeError, ValueError):
                action = np.zeros(0)
            if action.shape != (len(ACTION),) or not np.isfinite(action).all():
                raise InputError(
                    f"The action of agent {name!r} must be {len(ACTION)} finite numbers "
                    f"({', '.join(ACTION)}), not {reprlib.repr(actions[name])}."
                )
            rows[self._places[name]] = action
        return np.clip(rows, -1.0, 1.0)


def _as_list(sensors: Any) -> list[Any]:
    """One sensor or several, with NumPy's whole numbers as Python's."""
    if isinstance(sensors, np.ndarray | np.generic):
        sensors = sensors.tolist()
    if isinstance(sensors, str | Integral):
        return [sensors]
    if not isinstance(sensors, Iterable):
        raise InputError(f"sensors must be names, or places in the roster, not {sensors!r}.")
    return list(sensors)
