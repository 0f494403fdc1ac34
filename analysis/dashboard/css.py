"""The page's style sheet. It suits Vuetify 2 and 3, since Mesa's versions differ in that."""

CSS = """
.layout { display: grid; grid-template: 44px minmax(0, 1fr) / 304px minmax(0, 1fr); height: 100vh; }
.layout > .top { grid-column: 1 / -1; display: flex; align-items: center; padding: 0 12px;
    justify-content: space-between; background: #1976d2; color: #fff; font-size: 1.15rem; }
.top .v-btn { color: #fff !important; background: none; box-shadow: none; height: 36px; }
.layout > .main { overflow-y: auto; padding: 10px 12px; }
.layout > .side { overflow-y: auto; padding: 12px; border-right: 1px solid #8884;
    display: flex; flex-direction: column; gap: 8px; }
.v-theme--light, .v-theme--dark { --v-theme-primary: 25, 118, 210 !important; }
/* Of Mesa's cards only the buttons are of use here. Its threads only lag. */
.side > .v-sheet { order: -1; background: none !important; }
.side .v-card { margin: 0 !important; box-shadow: none !important; background: none !important;
    overflow: visible; }
.side .v-card__text, .side .v-card-text { padding: 0 !important; }
.side .v-card + .v-card, .side .v-card__title, .side .v-card-title, .side .v-card .v-input,
.layout .v-text-field__details, .layout .v-input__details, .layout .v-messages {
    display: none !important; }
.slider { display: grid; grid-template-columns: 130px 1fr; align-items: center; font-size: 0.8rem; }
.slider .v-input__slot { margin: 0; }
.settings { display: grid; grid-template-columns: 1fr 1fr; gap: 8px 10px; }
.settings > * { min-width: 0; }
.settings .rule, .settings .monitoring, .settings > span { grid-column: span 2; }
.settings .v-input, .settings input, .settings .v-field { font-size: 0.875rem; }
.settings .v-field { --v-field-padding-start: 8px; --v-field-padding-end: 0px;
    padding-inline-end: 0; }
.heading { font-weight: 500; font-size: 0.9rem; }
.hint { font-size: 0.8rem; opacity: 0.75; }

.board { max-width: 1500px; margin: 0 auto; }
.board .alert { display: block; margin-bottom: 10px; padding: 10px 14px; border-radius: 6px;
    border-left: 4px solid #d55e00; background: #d55e0022; overflow-wrap: anywhere; }
.board .alert:empty { display: none; }
.board .caution { border-color: #e69f00; background: #e69f0022; padding: 5px 10px;
    margin-bottom: 6px; font-size: 0.8rem; white-space: pre-line; }
.promise, .state { display: block; font-size: 0.9rem; }
.state { font-weight: 500; }
.state::before { content: "● "; color: #888; }
.state.good::before { color: #009e73; }
.state.bad::before { color: #d55e00; }
.events { display: grid; grid-template-columns: 110px 1fr; margin-bottom: 8px; padding: 5px 10px;
    border-radius: 6px; border-left: 4px solid #8886; background: #8881; }
.events.some { border-color: #d55e00; }
.events .heading { font-size: 0.8rem; padding-right: 10px; }
.events .lines { height: 4.2rem; overflow-y: auto; font-size: 0.8rem; line-height: 1.2rem;
    white-space: pre-line; overflow-wrap: anywhere; }
.tiles { display: flex; flex-wrap: wrap; gap: 6px; margin: 6px 0; }
.tile { flex: 2 1 88px; min-height: 92px; padding: 5px 8px; border-radius: 6px;
    background: #8881; font-variant-numeric: tabular-nums; }
.tile:nth-child(-n+2) { flex: 1 1 64px; }
.tile:nth-child(4) { flex: 2 1 124px; }
.tile:nth-child(n+5) { flex: 3 1 150px; }
.tile span { display: block; font-size: 0.75rem; opacity: 0.75; }
.tile .value { font-size: 1.05rem; font-weight: 500; opacity: 1; white-space: nowrap; }
.panels { display: flex; flex-wrap: wrap; gap: 14px; align-items: flex-start; }
.course { flex: 8 1 560px; }
.course .waiting { display: grid; place-items: center; aspect-ratio: 88 / 57; border-radius: 6px;
    background: #8881; }
.board img { display: block; width: 100%; margin: 0; border-radius: 6px; }
.sensor { flex: 3 1 250px; min-width: 0; max-width: 440px; display: grid; gap: 8px;
    grid-template-columns: 100%; align-items: start; }
.facts { display: grid; grid-auto-flow: column; grid-template: repeat(5, auto) / 1fr 1fr;
    column-gap: 14px; font-size: 0.8rem; }
.fact { display: flex; justify-content: space-between; gap: 6px; min-width: 0;
    border-bottom: 1px solid #8883; }
.fact .value { font-weight: 500; overflow-wrap: anywhere; }
.actions { display: flex; flex-wrap: wrap; gap: 8px; }
/* The sensor's panel is under the plots here, so its curve goes beside its controls. */
@media (min-width: 900px) and (max-width: 1199px) {
    .sensor { flex-basis: 100%; max-width: none; grid-template-columns: 1fr 1fr; column-gap: 20px; }
    .sensor .curve { grid-area: 1 / 2 / 6; }
}
@media (max-width: 759px) { .layout { display: block; height: auto; } }
"""
