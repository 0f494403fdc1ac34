"""The page's style sheet. It suits Vuetify 2 and 3, since Mesa's versions differ in that."""

CSS = """
.layout { display: grid; grid-template: 44px minmax(0, 1fr) / 284px minmax(0, 1fr); height: 100vh; }
.layout > .top { grid-column: 1 / -1; display: flex; align-items: center; padding: 0 12px;
    justify-content: space-between; background: #1976d2; color: #fff; font-size: 1.15rem; }
.top .v-btn { color: #fff !important; background: none; box-shadow: none; height: 36px; }
.layout > .main { overflow-y: auto; }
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
.slider { display: grid; grid-template-columns: 136px 1fr; align-items: center; font-size: 0.8rem; }
.slider .v-input__slot { margin: 0; }
.settings { display: grid; grid-template-columns: 1fr 1fr; gap: 8px 10px; }
.settings > * { min-width: 0; }
.settings :is(.rule, .payment, .monitoring, .heading) { grid-column: span 2; }
.settings .hint { align-self: center; line-height: 1.25; }
.settings .v-input, .settings input, .settings .v-field { font-size: 0.875rem; }
.settings .v-field { --v-field-padding-start: 8px; --v-field-padding-end: 0px;
    padding-inline-end: 0; }
.heading { font-weight: 500; font-size: 0.9rem; }
.hint { font-size: 0.8rem; opacity: 0.75; }

/* The board fills the window, and the pictures shrink to the room that the rest leaves them. */
.board { height: calc(100vh - 90px); padding: 10px 12px; display: flex; flex-direction: column; }
.layout .board { height: calc(100vh - 44px); }
.board > :not(.columns, .alert) { display: none !important; }
.columns { flex: 1; min-height: 0; display: flex; gap: 14px; }
.play, .sensor { display: flex; flex-direction: column; gap: 6px; min-width: 0; }
.play { flex: 1; }
.play > *, .sensor > * { flex: none !important; }
.board .alert { display: block; margin-bottom: 10px; padding: 10px 14px; border-radius: 6px;
    border-left: 4px solid #d55e00; background: #d55e0022; overflow-wrap: anywhere; }
.board .alert:empty, .cheats:empty { display: none; }
.board .caution { border-color: #e69f00; background: #e69f0022; padding: 5px 10px;
    margin: 0; font-size: 0.8rem; white-space: pre-line; }
.promise, .cheats, .state { display: block; font-size: 0.9rem; line-height: 1.3; }
.cheats, .cheats:empty + .state { font-weight: 500; }
.state::before { content: "● "; color: #888; }
.state.good::before { color: #009e73; }
.state.bad::before { color: #d55e00; }
.events { display: grid; grid-template-columns: 132px 1fr; padding: 5px 10px;
    border-radius: 6px; border-left: 4px solid #8886; background: #8881; }
.events.some { border-color: #d55e00; }
.events .heading { font-size: 0.8rem; padding-right: 10px; }
.events .lines { max-height: 3.6rem; overflow-y: auto; font-size: 0.8rem; line-height: 1.2rem;
    white-space: pre-line; overflow-wrap: anywhere; }
.tiles { display: flex; flex-wrap: wrap; gap: 5px; }
.tile { flex: 2 1 88px; min-height: 88px; padding: 4px 6px; border-radius: 6px;
    background: #8881; font-variant-numeric: tabular-nums; }
.tile:nth-child(-n+2) { flex: 1 1 60px; white-space: nowrap; }
.tile:nth-child(4) { flex: 2 1 120px; }
.tile:nth-child(n+5) { flex: 3 1 140px; }
.tile span { display: block; font-size: 0.75rem; opacity: 0.75; }
.tile .value { font-size: 1.05rem; font-weight: 500; opacity: 1; white-space: nowrap; }
.money { display: flex; align-items: center; justify-content: space-between; gap: 10px;
    font-size: 0.85rem; line-height: 1.3; }
.play > .course { flex: 1 0 240px !important; }
.sensor > .curve { flex: 0 1 auto !important; min-height: 130px; aspect-ratio: 37 / 29; }
.course, .curve { position: relative; }
.course .waiting { display: grid; place-items: center; height: 100%; border-radius: 6px;
    background: #8881; }
.board img { position: absolute; inset: 0; width: 100%; height: 100%; margin: 0;
    object-fit: contain; object-position: top; }
.sensor { width: clamp(276px, 21vw, 420px); }
.sensor .hint { line-height: 1.25; }
.board .v-btn { text-transform: none; letter-spacing: normal; }
.facts { columns: 2; column-gap: 12px; font-size: 0.8rem; }
.fact:last-child { column-span: all; }
.fact { display: flex; justify-content: space-between; gap: 6px; min-width: 0;
    break-inside: avoid; border-bottom: 1px solid #8883; }
.fact .value { font-weight: 500; overflow-wrap: anywhere; }
.actions { display: flex; flex-wrap: wrap; gap: 8px; }
/* In a narrow window the sensor's panel goes under the plots, and the board scrolls. */
@media (max-width: 1199px) {
    .board, .layout .board { height: auto; }
    .columns { flex: none; flex-direction: column; }
    .play > .course { flex: none !important; aspect-ratio: 3 / 2; }
    .sensor { width: min(100%, 420px); }
}
@media (max-width: 759px) { .layout { display: block; height: auto; } }
"""
