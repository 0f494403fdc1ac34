"""The page's style sheet. It suits Vuetify 2 and 3, since Mesa's versions differ in that."""

CSS = """
.v-navigation-drawer .v-card { margin: 0 0 12px !important; }
.v-navigation-drawer .v-card__title, .v-navigation-drawer .v-card-title {
    font-size: 1rem; padding: 10px 16px 4px; }
/* Mesa's own parameter and step cards would be empty or redundant, and its threads only lag. */
.v-navigation-drawer .v-card + .v-card:not(.settings),
.v-navigation-drawer .v-input--checkbox, .v-navigation-drawer .v-checkbox {
    display: none !important; }
/* Vuetify 3 cannot read the width that Solara gives the sidebar, and lays it over the page. */
.v-navigation-drawer--left {
    top: 64px !important; height: calc(100% - 64px) !important; width: 400px !important; }
.v-navigation-drawer--left:not(.v-navigation-drawer--active) { display: none; }
.v-main { padding-left: 0 !important; }
body:has(.v-navigation-drawer--active:not(.v-navigation-drawer--temporary)) .v-main {
    padding-left: 400px !important; }
.v-app-bar { left: 0 !important; width: 100% !important; }
.v-app-bar-nav-icon .v-btn__content:empty::before { content: "☰"; font-size: 1.3rem; }
.v-theme--light, .v-theme--dark { --v-theme-primary: 25, 118, 210 !important; }
.settings .fields { display: grid; grid-template-columns: 1fr 1fr; gap: 14px 16px; }
.settings .rule { grid-column: span 2; }
.settings .v-text-field__details, .settings .v-input__details,
.sensor .v-text-field__details, .sensor .v-input__details { display: none; }

.board { max-width: 1500px; margin: 0 auto; }
.board .alert { display: block; margin-bottom: 10px; padding: 10px 14px; border-radius: 6px;
    border-left: 4px solid #d55e00; background: #d55e0022; overflow-wrap: anywhere; }
.board .alert:empty { display: none; }
.tiles { display: flex; flex-wrap: wrap; gap: 10px; margin: 8px 0 10px; }
.tile { flex: 2 1 120px; min-height: 108px; padding: 8px 12px; border-radius: 6px;
    background: #8881; font-variant-numeric: tabular-nums; }
.tile:first-child { flex: 1 1 90px; }
.tile:nth-child(n+4) { flex: 3 1 220px; }
.tile span { display: block; font-size: 0.8rem; opacity: 0.75; }
.tile .value { font-size: 1.3rem; font-weight: 500; opacity: 1; white-space: nowrap; }
.panels { display: flex; flex-wrap: wrap; gap: 14px; align-items: flex-start; }
.course { flex: 8 1 560px; }
.course .waiting { display: grid; place-items: center; aspect-ratio: 4 / 3; border-radius: 6px;
    background: #8881; }
.board img { display: block; width: 100%; margin: 0; border-radius: 6px; }
.sensor { flex: 3 1 250px; min-width: 0; max-width: 440px; display: grid; gap: 8px;
    grid-template-columns: 100%; }
.facts { display: grid; grid-auto-flow: column; grid-template: repeat(5, auto) / 1fr 1fr;
    column-gap: 14px; font-size: 0.8rem; }
.fact { display: flex; justify-content: space-between; gap: 6px; min-width: 0;
    border-bottom: 1px solid #8883; }
.fact .value { font-weight: 500; overflow-wrap: anywhere; }
.actions { display: flex; flex-wrap: wrap; gap: 8px; }
"""
