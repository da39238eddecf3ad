// Where the result has needs: an asset's needs, those that it shares in, and its group.

import { toAddress } from "../address.js";
import { assets, needs } from "../data.js";
import { h, joined } from "../dom.js";
import { forecasts } from "../forecast/forecasts.js";
import { decimal } from "../format.js";
import { badge, toAsset } from "../widgets.js";
import { row, rows } from "./parts.js";

export function needRow(need, rival) {
  const { providers, another, probability, status, backup_time: backup, switched } = need;
  const either = joined([...providers.map(toAsset), ...(another ? ["another"] : [])], " or ");
  const held = backup === "none" ? "no backup" : `backup: ${backup}`;
  return row([rival && h("i", "or instead "), either], decimal(probability), [
    held,
    switched && ` · switched: ${switched}`,
    " ",
    badge(status),
  ]);
}

export const groupOf = (asset) => assets.groups.find((members) => members.includes(asset));

// The needs that lose a provider, to the failure or to what it brings down, and still have another.
export function sharedNeeds(chosen) {
  const down = new Set([
    ...chosen,
    ...(forecasts.down?.rows ?? []).filter(({ chance }) => chance >= 0.5).map(({ asset }) => asset),
  ]);
  const lost = (need) => need.providers.filter((asset) => down.has(asset));
  const left = (need) => need.providers.filter((asset) => !down.has(asset));
  const shared = needs.rows.filter(
    (need) => !down.has(need.asset) && lost(need).length && (left(need).length || need.another),
  );
  const toRow = (need) =>
    row(toAsset(need.asset), decimal(need.probability), [
      "loses ",
      joined(lost(need).map(toAsset), " and "),
      ", still fed by ",
      joined([...left(need).map(toAsset), ...(need.another ? ["another"] : [])], " and "),
      !need.another &&
        h(
          "span.screen",
          " · ",
          h("a", { href: toAddress({ assets: [...chosen, ...left(need)] }) }, "fail them together"),
        ),
    ]);
  return (
    shared.length > 0 && [h("h4", "Left on a second feed"), rows("second-feeds", shared, toRow, 3)]
  );
}

export function needsOf(asset) {
  const own = needs.rows.filter((need) => need.asset === asset).sort((a, b) => a.need - b.need);
  const group = groupOf(asset)?.filter((other) => other !== asset);
  return [
    own.length > 0 && [
      h("h4", "Its needs, and their probability"),
      rows("own-needs", own, (need) =>
        needRow(need, own[own.indexOf(need) - 1]?.need === need.need),
      ),
    ],
    !needs.whole &&
      h(
        "p.note",
        "To stay small, this page leaves out the less probable needs. They are in needs.csv.",
      ),
    group && [
      h("h4", "It fails as one with"),
      h("p.note", "The log does not show which of these depends on which."),
      rows("own-group", group, (other) => row(toAsset(other))),
    ],
  ];
}
