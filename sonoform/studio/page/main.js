// Starts the page. Imports run one way: ui, then view, timeline and inspector, then widgets, then
// model. All text reaches the page as text nodes, so a name is never taken for markup.

import { createApp } from "./libraries/vue.js";
import { followDocument } from "./model/editing.js";
import { followHearing } from "./model/hearing.js";
import { connect } from "./model/link.js";
import { followSelection } from "./model/selection.js";
import { followDrafts } from "./model/steering.js";
import { followSound } from "./model/transport.js";
import { followWalks } from "./model/walking.js";
import { App } from "./ui/app.js";
import { takeDrops } from "./ui/dropping.js";
import { takeShortcuts } from "./ui/shortcuts.js";

followDocument();
followSelection();
followSound();
followDrafts();
followWalks();
followHearing();
takeShortcuts();
takeDrops();
createApp(App).mount("#studio");
connect();
