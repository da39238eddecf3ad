// The panel for a link: the events that speak for it and against it, and its rivals.

import { events, findLink, links, needs, oneClock } from "../data.js";
import { h, joined } from "../dom.js";
import { decimal, percent, times } from "../format.js";
import { causesOf, eventOf, trialsOf } from "../record.js";
import { state, update } from "../state.js";
import { SCALE } from "../unpack.js";
import { badgeOf, causeText, toAsset, toEvent, toLink } from "../widgets.js";
import { groupOf, needRow } from "./needs.js";
import { heading, row, rows, share } from "./parts.js";

const NOTABLE = 0.05; // the share of the failures from which a rival is listed

// A failure that followed: the share that is the source's doing, and the other causes.
function weighed(failure, source) {
  const causes = causesOf(failure);
  const own = causes.filter((cause) => cause.sources.includes(source));
  return {
    failure,
    own: Math.min(
      own.reduce((sum, cause) => sum + cause.share, 0),
      1,
    ),
    others: causes.filter((cause) => !own.includes(cause)),
  };
}

function rivalsAmong(cases) {
  const rivals = new Map();
  for (const cause of cases.flatMap(({ others }) => others)) {
    const key = `${cause.sources} ${cause.unlinked}`;
    rivals.set(key, {
      ...cause,
      share: (rivals.get(key)?.share ?? 0) + cause.share / cases.length,
    });
  }
  return [...rivals.values()]
    .filter((rival) => rival.share >= NOTABLE)
    .sort((a, b) => b.share - a.share);
}

// Why the two counts do not settle the probability.
function reasoning(link, [source, target], rivals) {
  const [followed, survived, caused] = [
    links.explains[link],
    links.survived[link],
    links.caused[link] / 10,
  ];
  if (!followed && !survived)
    return ["The log has no failure of ", toAsset(source), " that found ", toAsset(target), " up."];
  const counts = [
    toAsset(target),
    followed ? ` failed ${oneClock ? "with or " : ""}just after ` : " never failed just after ",
    toAsset(source),
    followed > 0 && [" ", h("b", times(followed))],
    survived ? [", and stayed up ", h("b", times(survived)), ". "] : ", and never stayed up. ",
  ];
  if (!followed || !events.draws) return counts; // with no draws, the causes are not known
  const those = followed === 1 ? "that failure" : "those failures";
  if (caused >= 0.8 * followed) {
    return [
      counts,
      h("b", `Nothing else explains ${those} as well`),
      survived > followed && ", and a link need not pass every failure on",
      ".",
    ];
  }
  const rival = rivals.length > 0 && [" The main rival is ", causeText(rivals[0]), "."];
  if (caused <= 0.1 * followed)
    return [counts, h("b", `Other causes explain ${those} better.`), rival];
  return [
    counts,
    h("b", `This link accounts for about ${percent(caused / followed)} of ${those}.`),
    rival,
  ];
}

function rivalRow(rival, target) {
  const link = rival.sources.length === 1 ? findLink(rival.sources[0], target) : -1;
  return row(
    causeText(rival),
    share(rival.share),
    link >= 0 && toLink(link, `its link, ${decimal(links.probability[link])}`),
  );
}

function caseRow({ failure, own, others: [rival] }) {
  const detail = rival?.share >= NOTABLE && [
    rival.share > own ? "more likely " : "or else ",
    causeText(rival),
    `, ${percent(rival.share)}`,
  ];
  return row(toEvent(eventOf[failure], state.link), events.draws > 0 && share(own), detail);
}

function evidence(link, [source, target]) {
  const { followed, survived } = trialsOf(source, target);
  const cases = followed.map((failure) => weighed(failure, source)).sort((a, b) => b.own - a.own);
  const rivals = rivalsAmong(cases);
  const within = needs.rows.filter(
    (need) => need.asset === target && need.providers.includes(source),
  );
  const back = findLink(target, source);
  const figures = Object.entries(links.shares).filter(([name]) => links[name][link] <= SCALE);
  return [
    h("p.verdict", h("b", decimal(links.probability[link])), "probability", badgeOf(link)),
    h("p.note", links.meanings[links.status[link]]),
    h("p", { id: "reasoning" }, reasoning(link, [source, target], rivals)),
    links.probability[link] >= SCALE / 2 &&
      events.draws > 0 &&
      links.caused[link] < 3 &&
      h(
        "p",
        "So its probability comes from what was assumed or known beforehand, and not from the log.",
      ),
    groupOf(source)?.includes(target) &&
      h("p.notice", "These two fail as one, so the log does not show which depends on which."),
    back >= 0 &&
      links.probability[back] >= NOTABLE * SCALE &&
      h(
        "p",
        "The opposite direction has a ",
        toLink(back, `probability of ${decimal(links.probability[back])}`),
        ".",
      ),
    within.length > 0 && [
      h("h4", "The need that it serves"),
      rows("own-needs", within, (need) => needRow(need, need !== within[0])),
    ],
    rivals.length > 0 && [
      h("h4", "Rival causes, and their share"),
      rows("rivals", rivals, (rival) => rivalRow(rival, target), 3),
    ],
    cases.length > 0 && [
      h("h4", "When it followed, and this link's share"),
      rows("followed", cases, caseRow, 5),
    ],
    survived.length > 0 && [
      h("h4", "When it stayed up"),
      rows("survived", survived, (failure) => row(toEvent(eventOf[failure], state.link)), 3),
    ],
    events.leftOut > 0 &&
      h(
        "p.notice",
        "This page holds only the largest events, so these lists may be incomplete. " +
          "The command ici explain has them all.",
      ),
    h(
      "p.note",
      joined(
        figures.map(([name, title]) => `${title} ${decimal(links[name][link], 3)}`),
        " · ",
      ),
    ),
  ];
}

export function linkPanel() {
  const link = findLink(...state.link);
  const absent = links.leftOut
    ? "It was either not considered, or is too improbable to be on this page."
    : "The model did not consider it.";
  return [
    heading(joined(state.link.map(toAsset), " → "), () => update({ link: null }, { step: true })),
    link < 0 ? h("p", `There is no such link. ${absent}`) : evidence(link, state.link),
  ];
}
