import { startNavigation } from "./navigation.js";
import { startNotice } from "./notice.js";
import { startPanel } from "./panel/panel.js";
import { startPicture } from "./picture/picture.js";
import { startTable } from "./table.js";
import { startTimeline } from "./timeline/timeline.js";
import { startToolbar } from "./toolbar.js";

document.body.classList.add("ready");
startToolbar();
startTable();
startPanel();
startTimeline();
startPicture();
startNavigation();
startNotice();
