// The link table: searched, sorted and shown a page at a time.

const PAGE_ROWS = 20;

const headers = [...byId("link-table").tHead.rows[0].cells];
const listing = { rows: [], page: 0, column: "probability", descending: true };
let nameRanks;

function sortKeys(column) {
  if (column !== "source" && column !== "target") return links[column];
  if (!nameRanks) {
    const { compare } = new Intl.Collator("en", { numeric: true });
    const order = [...data.names.keys()].sort((a, b) => compare(data.names[a], data.names[b]));
    nameRanks = new Uint32Array(order.length);
    order.forEach((node, rank) => (nameRanks[node] = rank));
  }
  return Uint32Array.from(links[column], (node) => nameRanks[node]);
}

function listLinks() {
  const status = data.statuses.indexOf(byId("status").value);
  const [keys, sign] = [sortKeys(listing.column), listing.descending ? -1 : 1];
  listing.rows = [];
  for (let link = 0; link < linkCount; link++) {
    if (selection.holds(link) && (status < 0 || links.status[link] === status)) listing.rows.push(link);
  }
  listing.rows.sort((a, b) => sign * (keys[a] - keys[b]));
  for (const header of headers) {
    const direction = listing.descending ? "descending" : "ascending";
    if (header.dataset.column === listing.column) header.setAttribute("aria-sort", direction);
    else header.removeAttribute("aria-sort");
  }
  showPage(0);
}

// Cut and not rounded, so that no link seems to pass a threshold that it misses.
function decimal(parts, digits) {
  if (parts > data.scale) return "";
  return (Math.floor((parts * 10 ** digits) / data.scale) / 10 ** digits).toFixed(digits);
}

function fillCell(cell, column, value) {
  const addSpan = (className) => cell.appendChild(Object.assign(document.createElement("span"), { className }));
  if (column === "source" || column === "target") {
    cell.textContent = data.names[value];
  } else if (column === "status") {
    const badge = addSpan("status");
    badge.textContent = badge.dataset.status = data.statuses[value];
  } else if (column === "explains" || column === "survived") {
    cell.textContent = whole(value);
  } else {
    cell.textContent = decimal(value, column === "mcse" ? 3 : 2);
    if (column === "probability") addSpan("bar").style.setProperty("--share", `${(100 * value) / data.scale}%`);
  }
}

function showPage(page) {
  const [body, total] = [byId("link-table").tBodies[0], listing.rows.length];
  const [first, end] = [page * PAGE_ROWS, Math.min((page + 1) * PAGE_ROWS, total)];
  body.replaceChildren();
  for (const link of listing.rows.slice(first, end)) {
    const row = body.insertRow();
    for (const { className, dataset } of headers) {
      fillCell(Object.assign(row.insertCell(), { className }), dataset.column, links[dataset.column][link]);
    }
  }
  const filters = [byId("search").value.trim(), byId("status").value].filter(Boolean);
  const matching = filters.length ? ` matching ${filters.join(", ")}` : "";
  byId("link-count").textContent = total
    ? `Links ${whole(first + 1)} to ${whole(end)} of ${whole(total)}${matching}`
    : `No links${matching}`;
  byId("previous").disabled = page === 0;
  byId("next").disabled = end === total;
  listing.page = page;
}

for (const header of headers) {
  header.addEventListener("click", () => {
    const again = listing.column === header.dataset.column;
    listing.descending = again ? !listing.descending : header.classList.contains("number");
    listing.column = header.dataset.column;
    listLinks();
  });
}
byId("search").addEventListener("input", (event) => select(event.target.value));
byId("status").addEventListener("change", listLinks);
byId("previous").addEventListener("click", () => showPage(listing.page - 1));
byId("next").addEventListener("click", () => showPage(listing.page + 1));
selection.listeners.push(listLinks);
listLinks();
