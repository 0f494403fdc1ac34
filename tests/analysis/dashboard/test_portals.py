from types import SimpleNamespace

import pytest

from sensing_game.analysis.dashboard import portals

solara = pytest.importorskip("solara")
ipyvuetify = pytest.importorskip("ipyvuetify")


def test_the_installed_solara_has_the_portals():
    assert portals.find_portals() is not None


@pytest.mark.parametrize("moved", [False, True])
def test_the_layout_shows_the_controls_even_if_solara_moves_its_internals(monkeypatch, moved):
    from sensing_game.analysis.dashboard.page import Layout

    @solara.component
    def Page():
        with solara.Div():
            with solara.Sidebar():
                solara.Button("in the sidebar")
            solara.Button("on the board")

    if moved:
        monkeypatch.setattr(portals, "import_module", lambda _: SimpleNamespace())
    _, shown = solara.render(Layout(children=[Page()]), handle_error=False)
    for label in ("in the sidebar", "on the board"):
        assert len(shown.find(ipyvuetify.Btn, children=[label])) == 1
    assert len(shown.find(class_="layout")) == (0 if moved else 1)
    shown.close()
