"""The page: Mesa's SolaraViz plays the game, and the components here set it up and show it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ...simulator.scenario import Scenario
from . import server
from .controls import DEVIATIONS, Controls, Settings
from .css import CSS
from .game import LiveGame, explained
from .pictures import Pictures
from .readouts import promise, sensor_facts, tiles, utility_curve

ROUNDS_A_FRAME = 5
_LABELS = Settings(
    size="Crowd size",
    target="Target MSE",
    rule="Learning rule",
    start="Start",
    reference="Reference",
    adversary="Adversaries",
    share="% of recruits",
    seed="Seed",
)
_MENUS = ("rule", "start", "reference", "adversary")

component: Callable[[Callable[..., None]], Callable[..., Any]] = solara.component


@component
def Page() -> None:
    scenario, name = server.opening[-1]
    current = solara.use_ref(scenario)
    drawn = solara.use_memo(threading.Event, [])
    pace = partial(drawn.wait, timeout=10)
    arguments: dict[str, Any] = {"current": lambda: current.current, "pace": pace}
    game = solara.use_reactive(solara.use_memo(lambda: LiveGame(**arguments), []))
    refusal = solara.use_reactive("")

    def restart(make: Callable[[], Scenario]) -> None:
        try:
            fresh = LiveGame(make, pace)
        except Exception as error:
            cause = explained(error).removeprefix(f"{scenario.file}: ")
            refusal.value = f"{cause} The game below keeps the last settings that worked."
        else:
            current.current, refusal.value, game.value = fresh.played, "", fresh

    def stop() -> None:
        """Mesa's playing thread outlives its tab, and holds up Ctrl-C, unless the model stops."""
        game.peek().running = False

    solara.use_effect(lambda: stop, [])

    with solara.Div(classes=["board"]):
        solara.Style(CSS)
        solara.Title(f"Sensing game: {name}")
        SolaraViz(
            game,
            model_params=arguments,
            name=f"Sensing game: {name}",
            play_interval=21,
            render_interval=ROUNDS_A_FRAME,
        )
        with solara.Sidebar():
            SettingsCard(scenario, restart)
        # Not solara.Error, which fails under the Vuetify 3 that comes with Mesa 3.5.
        solara.Text(refusal.value, classes=["alert", "refusal"])
        Board(game.value, drawn)


@component
def SettingsCard(scenario: Scenario, restart: Callable[[Callable[[], Scenario]], None]) -> None:
    controls = solara.use_memo(lambda: Controls(scenario), [])
    settings = solara.use_reactive(controls.initial)

    def change(key: str, text: str) -> None:
        settings.value = settings.value._replace(**{key: text})
        restart(partial(controls.scenario, settings.value))

    locked = {"size": not controls.resizable, "share": not controls.has_share(settings.value)}
    card = solara.Card("Settings", "A change starts the game again.", classes=["settings"])
    with card, solara.Div(classes=["fields"]):
        for key, label, text in zip(Settings._fields, _LABELS, settings.value, strict=True):
            common = {"value": text, "on_value": partial(change, key), "classes": [key]}
            if key in _MENUS:
                solara.Select(label, values=controls.options(key), **common)
            else:
                solara.InputText(label, disabled=locked.get(key, False), **common)


@component
def Board(game: LiveGame, drawn: threading.Event) -> None:
    update_counter.get()  # Mesa raises it after each batch of steps
    # Solara starts a frame over if play overtakes it, and might never show one. So play waits.
    drawn.clear()
    solara.use_effect(drawn.set)
    pictures = solara.use_memo(Pictures, [])
    with game.lock:
        course = game.history.course()
        headline, figures, round_ = promise(game), tiles(game, course), game.round
    image = solara.use_memo(lambda: course and pictures.course(game, course), [game, round_])
    with solara.Div():
        solara.Text(game.failure, classes=["alert", "failure"])
        solara.Text(headline, classes=["promise"])
        with solara.Div(classes=["tiles"]):
            for title, value, notes in figures:
                with solara.Div(classes=["tile"]):
                    solara.Text(title)
                    solara.Text(value, classes=["value"])
                    for note in notes:
                        solara.Text(note)
        with solara.Div(classes=["panels"]):
            with solara.Div(classes=["course"]):
                if image:
                    solara.Image(image)
                else:
                    solara.Text("Press ▶ to play, or Step.", classes=["waiting"])
            if game.played.design().recruits:
                SensorPanel(game, pictures)


def _first_recruits(game: LiveGame) -> dict[str, int]:
    rows = np.flatnonzero(game.played.design().plan.contracts.effort).tolist()
    return {game.ledger.names[row]: row for row in rows}


@component
def SensorPanel(game: LiveGame, pictures: Pictures) -> None:
    update_counter.get()
    recruits = solara.use_memo(lambda: _first_recruits(game), [game])
    picked, pick = solara.use_state("")
    deviation = solara.use_reactive(DEVIATIONS[0])
    name = picked if picked in recruits else next(iter(recruits))
    row = recruits[name]
    with game.lock:
        facts, curve = sensor_facts(game, row), utility_curve(game, row)

    def deviate() -> None:
        game.deviate(row, deviation.value)
        force_update()

    def stop() -> None:
        game.stop_deviating(row)
        force_update()

    with solara.Div(classes=["sensor"]):
        SensorPicker(game, name, pick)
        with solara.Div(classes=["facts"]):
            for term, value in facts.items():
                with solara.Div(classes=["fact"]):
                    solara.Text(term)
                    solara.Text(value, classes=["value"])
        solara.Image(pictures.utility(curve))
        solara.Select("Deviation", list(DEVIATIONS), deviation, classes=["deviation"])
        with solara.Div(classes=["actions"]):
            already = game.deviants.get(row)
            solara.Button("Deviate", deviate, color="primary", disabled=already == deviation.value)
            solara.Button("Stop deviating", stop, disabled=not already)


@component
def SensorPicker(game: LiveGame, name: str, pick: Callable[[str], None]) -> None:
    """Its own component, so that a long list of names is not gone through in every frame."""
    solara.v.Autocomplete(
        label="Sensor",
        items=list(_first_recruits(game)),
        v_model=name,
        on_v_model=lambda chosen: pick(chosen or name),
        auto_select_first=True,
        class_="picker",
    )
