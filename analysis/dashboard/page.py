"""The page: Mesa's SolaraViz plays the game, and the components here set it up and show it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ...simulator.scenario import Scenario
from . import server
from .controls import DEVIATIONS, MENUS, RINGS, Controls
from .css import CSS
from .game import LiveGame, explained
from .pictures import Pictures
from .portals import find_portals
from .readouts import cautions, describe_design, describe_play, sensor_facts, tiles, utility_curve

ROUNDS_A_FRAME = 5
_PAUSE_MS = 21
"""One of the steps of Mesa's own slider, as ROUNDS_A_FRAME is."""
_MOST_DEVIANTS = 50
_EVENTS_IN_VIEW = 3
_FIELDS = {
    "The crowd": {
        "size": "Crowd size",
        "seed": "Seed",
        "rule": "Learning rule",
        "start": "Start",
        "target": "Target MSE",
        "adversary": "Adversaries",
        "share": "% of recruits",
    },
    "The defences": {
        "payment": "Payment rule",
        "reference": "Reference",
        "monitoring": "Monitoring",
        "fusion": "Fusion",
        "reserve": "Reserve, %",
    },
}

component: Callable[[Callable[..., None]], Callable[..., Any]] = solara.component


@component
def Layout(children: list[Any]) -> None:
    """Solara calls this in place of its own, whose sidebar covers the plots in a narrow window."""
    portals = find_portals()
    if portals is None:
        solara.AppLayout(children=[solara.Div([solara.Style(CSS), *children])])
        return
    sidebar = portals.sidebar()
    title = portals.title()
    buttons = portals.buttons()
    with solara.Div(classes=["layout"]):
        solara.Style(CSS)
        solara.Div([solara.Div(title), *buttons], classes=["top"])
        solara.Div(sidebar, classes=["side"])
        solara.Div(children, classes=["main"])


@component
def Page() -> None:
    scenario, name = server.opening[-1]
    current = solara.use_ref(scenario)
    drawn = solara.use_memo(threading.Event, [])
    pace = partial(drawn.wait, timeout=10)
    arguments: dict[str, Any] = {"current": lambda: current.current, "pace": pace}
    game = solara.use_reactive(solara.use_memo(lambda: LiveGame(**arguments), []))
    refusal = solara.use_reactive("")
    pause = solara.use_reactive(_PAUSE_MS)
    frame = solara.use_reactive(ROUNDS_A_FRAME)

    def restart(make: Callable[[], Scenario]) -> None:
        try:
            fresh = LiveGame(make, pace)
        except Exception as error:
            cause = explained(error).removeprefix(f"{scenario.file}: ")
            refusal.value = f"{cause} The game below keeps the last settings that worked."
        else:
            current.current = fresh.played
            refusal.value = ""
            game.value = fresh

    def stop() -> None:
        """Mesa's playing thread outlives its tab, and holds up Ctrl-C, unless the model stops."""
        game.peek().running = False

    solara.use_effect(lambda: stop, [])

    with solara.Div(classes=["board"]):
        solara.Title(f"Sensing game: {name}")
        SolaraViz(
            game,
            model_params=arguments,
            name=f"Sensing game: {name}",
            play_interval=pause,
            render_interval=frame,
        )
        with solara.Sidebar():
            Speed(pause, frame)
            SettingsCard(scenario, restart)
        # Not solara.Error, which fails under the Vuetify 3 that comes with Mesa 3.5.
        solara.Text(refusal.value, classes=["alert", "refusal"])
        Board(game.value, drawn)


@component
def Speed(pause: Any, frame: Any) -> None:
    """In place of Mesa's two sliders, which do not show their values.

    Those are only hidden, and would round any value that is not one of their steps.
    """
    with solara.Div(classes=["speed"]):
        Slider("Rounds a frame", frame, least=1, most=99, step=2)
        Slider("Pause, ms", pause, least=1, most=491, step=10)


@component
def Slider(label: str, value: Any, least: int, most: int, step: int = 1) -> None:
    with solara.Div(classes=["slider"]):
        solara.Text(f"{label}: {value.value:,}")
        solara.SliderInt("", value, min=least, max=most, step=step, thumb_label=False)


@component
def SettingsCard(scenario: Scenario, restart: Callable[[Callable[[], Scenario]], None]) -> None:
    controls = solara.use_memo(lambda: Controls(scenario), [])
    settings = solara.use_reactive(controls.initial)

    def change(key: str, text: str) -> None:
        settings.value = settings.value._replace(**{key: text})
        restart(partial(controls.scenario, settings.value))

    locked = controls.locked(settings.value)
    texts = settings.value._asdict() | locked
    with solara.Div(classes=["settings"]):
        for title, labels in _FIELDS.items():
            solara.Text(title, classes=["heading"])
            for key, label in labels.items():
                common = {"value": texts[key], "on_value": partial(change, key), "classes": [key]}
                if key in (*MENUS, "rule"):
                    options = controls.options(key)
                    solara.Select(label, values=options, disabled=key in locked, **common)
                else:
                    solara.InputText(label, disabled=key in locked, **common)
        solara.Text("A change starts the game again.", classes=["hint"])


@component
def Board(game: LiveGame, drawn: threading.Event) -> None:
    update_counter.get()  # Mesa raises it after each batch of steps
    # Solara starts a frame over if play overtakes it, and might never show one. So play waits.
    drawn.clear()
    solara.use_effect(drawn.set)
    pictures = solara.use_memo(Pictures, [])
    with game.lock:
        course = game.history.course()
        figures = tiles(game, course)
        round_ = game.round
        events = list(game.log.lines)
        state, kind = describe_play(game)
        notices = cautions(game)
    image = solara.use_memo(lambda: course and pictures.course(game, course), [game, round_])
    with solara.Div():
        solara.Text(game.failure, classes=["alert", "failure"])
        solara.Text("\n".join(notices), classes=["alert", "caution"])
        solara.Text(describe_design(game), classes=["promise"])
        solara.Text(state, classes=["state", kind])
        with solara.Div(classes=["tiles"]):
            for title, value, notes in figures:
                with solara.Div(classes=["tile"]):
                    solara.Text(title)
                    solara.Text(value, classes=["value"])
                    for note in notes:
                        solara.Text(note)
        Events(events)
        with solara.Div(classes=["panels"]):
            with solara.Div(classes=["course"]):
                if image:
                    solara.Image(image)
                else:
                    solara.Text("Press ▶ to play, or Step.", classes=["waiting"])
            if game.played.design().recruits:
                SensorPanel(game, pictures)


@component
def Events(lines: list[str]) -> None:
    with solara.Div(classes=["events", "some" if lines else "none"]):
        more = ". Scroll for more" if len(lines) > _EVENTS_IN_VIEW else ""
        solara.Text(f"Events, latest first{more}", classes=["heading"])
        solara.Text("\n".join(lines) or "Nobody has been evicted or has quit.", classes=["lines"])


def _first_recruits(game: LiveGame) -> dict[str, int]:
    return {game.ledger.names[row]: row for row in game.first_recruits.tolist()}


@component
def SensorPanel(game: LiveGame, pictures: Pictures) -> None:
    update_counter.get()
    recruits = solara.use_memo(lambda: _first_recruits(game), [game])
    picked, pick = solara.use_state("")
    deviation = solara.use_reactive(DEVIATIONS[0])
    together = solara.use_reactive(4)
    name = picked if picked in recruits else next(iter(recruits))
    row = recruits[name]
    with game.lock:
        facts = sensor_facts(game, row)
        curve = utility_curve(game, row)
        already = game.deviants.get(row)
        gone = row in game.log.left
    is_ring = deviation.value in RINGS
    size = min(together.value, len(recruits)) if is_ring else 1

    def deviate() -> None:
        game.deviate(row, deviation.value, size)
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
        solara.Div([solara.Image(pictures.utility(curve))], classes=["curve"])
        solara.Select("Deviation", [*DEVIATIONS, *RINGS], deviation, classes=["deviation"])
        if is_ring:
            most = max(min(len(recruits), _MOST_DEVIANTS), together.value)
            Slider("Ring size", together, 2, most)
        with solara.Div(classes=["actions"]):
            same = already and (already.policy, len(already.rows)) == (deviation.value, size)
            label = "Start ring" if is_ring else "Deviate"
            solara.Button(label, deviate, color="primary", disabled=bool(same) or gone)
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
