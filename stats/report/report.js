// The list of transactions. Only one page of it is ever in the document, and only as text.
"use strict";

const PAGE = 100;
const [FRAME, REPLY, TIME, LATENCY, PEERS, PROTO, OPERATION, STATUS, VALUES] = Array(9).keys();
const element = (id) => document.getElementById(id);
const { texts, rows } = JSON.parse(element("records").textContent);
const lowerTexts = texts.map((text) => text.toLowerCase());
const hasFailed = (row) => texts[row[STATUS]] !== "ok";

let found = rows;
let first = 0;
let wanted = null;

// Each distinct text is searched once, however many rows have it.
function testFor(word) {
  const leavesOut = word.length > 1 && word.startsWith("-");
  const sought = leavesOut ? word.slice(1) : word;
  const frame = /^[1-9]\d*$/.test(sought) ? Number(sought) : -1;
  const hits = lowerTexts.map((text) => text.includes(sought));
  return (row) => {
    let isHit = row[FRAME] === frame || row[REPLY] === frame;
    for (let cell = PEERS; cell <= VALUES && !isHit; cell++) isHit = hits[row[cell]];
    return isHit !== leavesOut;
  };
}

function rowElement(row) {
  const line = document.createElement("tr");
  const add = (text, className = "") =>
    Object.assign(line.insertCell(), { textContent: text, className });
  add(row[FRAME], "number");
  add(row[REPLY] || "", "number");
  add((row[TIME] / 1e6).toFixed(6), "number");
  for (const cell of [PEERS, PROTO, OPERATION]) add(texts[row[cell]]);
  add(row[LATENCY] < 0 ? "" : (row[LATENCY] / 1e6).toFixed(3), "number");
  for (const cell of [STATUS, VALUES]) add(texts[row[cell]]);
  line.classList.toggle("failed", hasFailed(row));
  line.classList.toggle("wanted", row === wanted);
  return line;
}

function show(start) {
  first = Math.max(start, 0);
  const page = found.slice(first, first + PAGE);
  element("rows").replaceChildren(...page.map(rowElement));
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= found.length;
  element("position").textContent = page.length
    ? `${first + 1} to ${first + page.length} of ${found.length}`
    : "No records";
}

function search() {
  const tests = element("search").value.toLowerCase().split(/\s+/).filter(Boolean).map(testFor);
  if (element("failed").checked) tests.push(hasFailed);
  found = rows.filter((row) => tests.every((test) => test(row)));
  if (element("slowest").checked) found.sort((a, b) => b[LATENCY] - a[LATENCY]);
  show(0);
}

// A finding's frame may carry no record, as a TCP reset does. Then what follows it is shown.
function goToFrame(frame) {
  element("search").value = "";
  element("failed").checked = element("slowest").checked = false;
  found = rows;
  wanted = rows.find((row) => row[FRAME] === frame || row[REPLY] === frame);
  const index = wanted ? rows.indexOf(wanted) : rows.findIndex((row) => row[FRAME] > frame);
  show((index < 0 ? rows.length : index) - 5);
  if (!wanted) element("position").append(`; frame ${frame} is not in the list`);
}

for (const id of ["search", "failed", "slowest"]) element(id).addEventListener("input", search);
element("previous").addEventListener("click", () => show(first - PAGE));
element("next").addEventListener("click", () => show(first + PAGE));
element("findings").addEventListener("click", ({ target }) => {
  if (target.dataset.frame) goToFrame(Number(target.dataset.frame));
});
search();
