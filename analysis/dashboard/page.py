"""The page: Mesa's SolaraViz plays the game, and the components here set it up and show it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ...simulator.scenario import Scenario
from . import server
from .controls import RINGS, Controls, deviations
from .css import CSS
from .game import LiveGame, Pace, explained
from .pictures import Pictures
from .portals import find_portals
from .readouts import (
    Tile,
    cautions,
    curve_caveat,
    describe_cheats,
    describe_design,
    describe_money,
    describe_play,
    sensor_facts,
    tiles,
    utility_curve,
)

_PACES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
"""Rounds a frame."""
_USUAL_PACE = 50
"""Drawing a frame takes as long as some hundreds of rounds. The demo settles in seven of these."""
_PAUSE_MS = 21
"""Between frames. Mesa's hidden slider would round a value that is not one of its steps."""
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
        "fusion": "Fusion",
        "monitoring": "Monitoring",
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
    pace = solara.use_memo(lambda: Pace(_USUAL_PACE), [])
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
            play_interval=_PAUSE_MS,
        )
        with solara.Sidebar():
            PaceSlider(pace)
            SettingsCard(scenario, restart)
        # Not solara.Error, which fails under the Vuetify 3 that comes with Mesa 3.5.
        solara.Text(refusal.value, classes=["alert", "refusal"])
        Board(game.value, pace)


@component
def PaceSlider(pace: Pace) -> None:
    """In place of Mesa's sliders, which stop at 100 steps and do not show their values."""
    stop, set_stop = solara.use_state(_PACES.index(pace.rounds))

    def move(to: int) -> None:
        pace.rounds = _PACES[to]
        set_stop(to)

    Slider(f"Rounds a frame: {_PACES[stop]:,}", stop, move, least=0, most=len(_PACES) - 1)


@component
def Slider(label: str, value: int, move: Callable[[int], None], least: int, most: int) -> None:
    with solara.Div(classes=["slider"]):
        solara.Text(label)
        solara.SliderInt("", value, on_value=move, min=least, max=most, thumb_label=False)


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
                on_value = partial(change, key)
                if key in controls.menus:
                    options = controls.options(key)
                    solara.Select(
                        label, options, texts[key], on_value, disabled=key in locked, classes=[key]
                    )
                else:
                    TextField(key, label, texts[key], on_value, disabled=key in locked)
        solara.Text("A change starts the game again.", classes=["hint"])


@component
def TextField(
    name: str, label: str, text: str, enter: Callable[[str], None], disabled: bool
) -> None:
    """In place of solara.InputText, which loses what is being typed whenever a frame is drawn.

    That is because Solara sets a widget's arguments afresh, so here the text is not one of them.
    """
    field = solara.v.TextField(label=label, disabled=disabled, class_=name)

    def show() -> None:
        solara.get_widget(field).v_model = text

    def submit(widget: Any, *_: Any) -> None:
        if widget.v_model != text:
            enter(str(widget.v_model))

    solara.use_effect(show, [text])
    solara.v.use_event(field, "keyup.enter", submit)
    solara.v.use_event(field, "focusout", submit)


@component
def Board(game: LiveGame, pace: Pace) -> None:
    update_counter.get()  # Mesa raises it after each frame
    # Solara starts a frame over if play overtakes it, and might never show one. So play waits.
    pace.drawn.clear()
    solara.use_effect(pace.drawn.set)
    pictures = solara.use_memo(Pictures, [])
    recruits = solara.use_memo(lambda: _first_recruits(game), [game])
    picked, pick = solara.use_state("")
    shows_money, show_money = solara.use_state(False)
    row = recruits.get(picked, next(iter(recruits.values()), 0))
    with game.lock:
        game.payslips.follow(row)
        course = game.history.course()
        figures = tiles(game, course)
        round_ = game.round
        events = list(game.log.lines)
        state, kind = describe_play(game)
        cheats = describe_cheats(game)
        money = describe_money(game)
        notices = cautions(game)
    draw = pictures.money if money and shows_money else pictures.course
    image = solara.use_memo(
        lambda: course and draw(game, course), [game, round_, shows_money, shows_money and row]
    )
    with solara.Div(classes=["columns"]):
        with solara.Div(classes=["play"]):
            solara.Text(game.failure, classes=["alert", "failure"])
            solara.Text("\n".join(notices), classes=["alert", "caution"])
            solara.Text(describe_design(game), classes=["promise"])
            solara.Text(cheats, classes=["cheats"])
            solara.Text(state, classes=["state", kind])
            Tiles(figures)
            Events(events)
            if money:
                with solara.Div(classes=["money"]):
                    solara.Text(money)
                    label = "Plot play" if shows_money else "Plot money"
                    solara.Button(label, lambda: show_money(not shows_money))
            with solara.Div(classes=["course"]):
                if image:
                    solara.Image(image)
                else:
                    solara.Text("Press ▶ to play, or Step.", classes=["waiting"])
        if recruits:
            SensorPanel(game, pictures, row, pick)


@component
def Tiles(figures: list[Tile]) -> None:
    with solara.Div(classes=["tiles"]):
        for tile in figures:
            with solara.Div(classes=["tile"]):
                solara.Text(tile.title)
                solara.Text(tile.value, classes=["value"])
                for note in tile.notes:
                    solara.Text(note)


@component
def Events(lines: list[str]) -> None:
    with solara.Div(classes=["events", "some" if lines else "none"]):
        more = ". Scroll for more" if len(lines) > _EVENTS_IN_VIEW else ""
        solara.Text(f"Events, latest first{more}", classes=["heading"])
        solara.Text("\n".join(lines) or "Nobody has been evicted or has quit.", classes=["lines"])


def _first_recruits(game: LiveGame) -> dict[str, int]:
    return {game.ledger.names[row]: row for row in game.first_recruits.tolist()}


@component
def SensorPanel(game: LiveGame, pictures: Pictures, row: int, pick: Callable[[str], None]) -> None:
    update_counter.get()
    alone = deviations(game.played)
    deviation = solara.use_reactive(alone[0])
    together = solara.use_reactive(4)
    recruits = len(game.first_recruits)
    with game.lock:
        facts = sensor_facts(game, row)
        curve = utility_curve(game, row)
        already = game.deviants.get(row)
        gone = row in game.log.left
    is_ring = deviation.value in RINGS

    def size() -> int:
        """Asked afresh on a click, which in play can come before the page is drawn again."""
        return min(together.value, recruits) if deviation.value in RINGS else 1

    def deviate() -> None:
        game.deviate(row, deviation.value, size())
        force_update()

    def stop() -> None:
        game.stop_deviating(row)
        force_update()

    with solara.Div(classes=["sensor"]):
        SensorPicker(game, game.ledger.names[row], pick)
        with solara.Div(classes=["facts"]):
            for term, value in facts.items():
                with solara.Div(classes=["fact"]):
                    solara.Text(term)
                    solara.Text(value, classes=["value"])
        solara.Select("Deviation", [*alone, *RINGS], deviation, classes=["deviation"])
        if is_ring:
            most = max(min(recruits, _MOST_DEVIANTS), together.value)
            Slider(f"Ring size: {together.value}", together.value, together.set, 2, most)
        with solara.Div(classes=["actions"]):
            same = already and (already.policy, len(already.rows)) == (deviation.value, size())
            label = "Start ring" if is_ring else "Deviate"
            solara.Button(label, deviate, color="primary", disabled=bool(same) or gone)
            solara.Button("Stop deviating", stop, disabled=not already)
        solara.Div([solara.Image(pictures.utility(curve))], classes=["curve"])
        solara.Text("" if isinstance(curve, str) else curve_caveat(game), classes=["hint"])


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
