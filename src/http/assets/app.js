// Keeps the page live: the list of chains, and the stream of the one that is chosen.

import { PLAN_SECONDS, TRANSFER, showCost, showPlan } from "./costs.js";
import { byId, element } from "./dom.js";
import { amount, count, duration } from "./format.js";
import { showNav } from "./nav.js";
import { figure, showAccuracy, showBuckets, showCurve, showHistory, showSeen, showTiers } from "./panels.js";

/**
 * @typedef {import("./panels.js").Estimate} Estimate
 * @typedef {import("./nav.js").Chain} Chain
 */

const RETRY_MS = 2000;
const CHAINS_REFRESH_MS = 5000;
/** The charts take a dozen requests, so they follow the stream no faster than this. */
const DETAILS_PERIOD_MS = 750;
const HISTORY_BLOCKS = 120;
const FORECAST_BLOCKS = [1, 4, 10, 20];
const CURVE_POINTS = 6;
/** @type {Record<string, string>} */
const PRICE_NAMES = { tiered: "Cheapest tier", kaspa: "Least feerate", acp77: "Rent" };

/** @param {number} ms */
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * @param {string} path
 * @param {object} [body] For a read that is a POST.
 */
async function get(path, body) {
  // A cached reply could be older than the event that prompted the request.
  const response = await fetch(path, { cache: "no-store", ...(body && { method: "POST", body: JSON.stringify(body) }) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return response.json();
}

/**
 * Those that bind, with where each comes from.
 * @param {Estimate} estimate
 */
function floors({ floors, unit }) {
  if (!floors) return [];
  const { tip, price, marginPercent } = floors;
  const all = [
    { ...tip, words: `least tip ${amount(tip.value, unit).join(" ")}` },
    { ...price, words: `least price ${amount(price.value, unit).join(" ")}` },
    { ...marginPercent, words: `margin ${marginPercent.value}%` },
  ];
  return all.filter(({ value }) => value !== "0").map(({ words, source }) => `${words} (${source})`);
}

/** One chain on the page, until it is closed. */
class Watch {
  /** @param {Chain} chain */
  constructor(chain) {
    this.chain = chain;
    this.base = `chains/${encodeURIComponent(chain.name)}`;
    /** @type {Estimate[]} */
    this.seen = [];
    this.connection = "connecting";
    this.closed = false;
    this.detailsWanted = false;
    this.detailsBusy = false;
    this.source = this.connect();
    this.showHeader();
  }

  connect() {
    const source = new EventSource(`${this.base}/stream`);
    source.onopen = () => {
      this.connection = "open";
      this.showHeader();
    };
    source.onmessage = (event) => this.take(JSON.parse(event.data));
    // A browser gives up on a stream that was refused, so we do the retrying.
    source.onerror = async () => {
      source.close();
      this.connection = "lost";
      this.showHeader();
      await pause(RETRY_MS);
      if (!this.closed) this.source = this.connect();
    };
    return source;
  }

  close() {
    this.closed = true;
    this.source.close();
  }

  /** @param {Estimate} estimate */
  take(estimate) {
    this.seen = [...this.seen.slice(1 - HISTORY_BLOCKS), estimate];
    this.showHeader();
    showBuckets(estimate);
    this.refreshDetails();
  }

  showHeader() {
    const { name, mechanism, blockTime } = this.chain;
    const estimate = this.seen.at(-1);
    const live = this.connection === "open" && estimate?.stale === false;
    /** @type {[unknown, string, string][]} */
    const marks = [
      [live, "good", "Live"],
      [this.connection === "lost", "bad", "Reconnecting"],
      [estimate?.stale, "bad", "Stale"],
      [estimate?.simulated, "warning", "Simulated"],
      [estimate?.priceExact === false, "warning", "Price not exact"],
      [estimate?.floors?.tip.source === "unknown", "warning", "Least tip unknown"],
      [estimate?.thinEvidence, "warning", "Thin evidence"],
    ];
    const shown = marks.filter(([applies]) => applies).map(([, tone, label]) => element("span", `mark tone-${tone}`, label));
    // A screen reader announces each change here, so an unchanged list is left alone.
    if (shown.map((mark) => mark.textContent).join("") !== byId("marks").textContent) byId("marks").replaceChildren(...shown);

    const place = mechanism === "kaspa" ? `${count(estimate?.samples ?? 0)} ready transactions` : `block ${count(estimate?.height ?? 0)}`;
    document.title = `${name} · feecast`;
    document.body.classList.toggle("stale", !live);
    byId("name").textContent = name;
    byId("facts").textContent = [mechanism, `${duration(blockTime)} blocks`, ...(estimate ? [place, ...floors(estimate)] : [])].join(" · ");
    const priceName = element("p", "quiet", PRICE_NAMES[mechanism] ?? "Next base price");
    byId("price").replaceChildren(...(estimate ? [priceName, figure(amount(estimate.price, estimate.unit))] : []));
    byId("panels").hidden = !estimate;
    byId("empty").hidden = Boolean(estimate) || this.connection !== "open";
    byId("empty").textContent = `No data yet. Post to /${this.base}/${mechanism === "kaspa" ? "mempool" : "blocks"}, or run with --demo.`;
    const curl = `curl ${new URL(`${this.base}/estimate`, location.href)}`;
    if (byId("curl").textContent !== curl) byId("curl").textContent = curl;
    byId("command").hidden = false;
  }

  async refreshDetails() {
    this.detailsWanted = this.seen.length > 0;
    if (this.detailsBusy) return;
    this.detailsBusy = true;
    while (this.detailsWanted && !this.closed) {
      this.detailsWanted = false;
      // The stream's next event tries again, and its loss shows in the header.
      await Promise.all([this.showDetails().catch((error) => console.warn(error)), pause(DETAILS_PERIOD_MS)]);
    }
    this.detailsBusy = false;
  }

  async showDetails() {
    const { mechanism, family, blockTime } = this.chain;
    const hasForecast = !["tiered", "kaspa"].includes(mechanism);
    const spread = Array.from({ length: CURVE_POINTS }, (_, index) => (3600 / blockTime) ** (index / (CURVE_POINTS - 1)));
    const deadlines = [...new Set(spread.map((blocks) => Math.max(1, Math.round(blocks)) * blockTime))];
    const [history, accuracy, tiers, forecasts, quotes, plan, cost] = await Promise.all([
      get(`${this.base}/history?blocks=${HISTORY_BLOCKS}`),
      get(`${this.base}/accuracy`),
      mechanism === "tiered" ? get(`${this.base}/tiers`) : { tiers: [] },
      Promise.all((hasForecast ? FORECAST_BLOCKS : []).map((blocks) => get(`${this.base}/forecast?blocks=${blocks}`))),
      Promise.all(deadlines.map((seconds) => get(`${this.base}/quote?within=${seconds}`))),
      hasForecast ? get(`${this.base}/plan?within=${PLAN_SECONDS}`) : undefined,
      family === "evm" ? get(`${this.base}/cost`, TRANSFER) : undefined,
    ]);
    const blobs = accuracy.blobs && (await get(`${this.base}/estimate?blobs=1`).catch(() => undefined));
    const estimate = this.seen.at(-1);
    if (this.closed || !estimate) return;
    if (mechanism === "kaspa") showSeen(this.seen);
    else showHistory(estimate, history.blocks, forecasts);
    showCurve(estimate, quotes.map((quote) => quote.bucket));
    showAccuracy(accuracy.buckets);
    showPlan(plan, accuracy.plan ?? []);
    showCost(cost, blobs);
    showTiers(tiers.tiers, estimate.unit);
  }
}

/** @type {{ chains: Chain[], defaultChain: string | null }} */
let service = { chains: [], defaultChain: null };
/** @type {Watch | undefined} */
let watch;

function showChains() {
  const { chains, defaultChain } = service;
  /** @param {string | null | undefined} name */
  const named = (name) => chains.find((chain) => chain.name === name);
  const withData = [named(defaultChain), ...chains].find((chain) => chain && chain.height !== null);
  const chosen = named(location.hash.slice(1)) ?? named(watch?.chain.name) ?? withData ?? named(defaultChain) ?? chains[0];
  if (!chosen) return;

  showNav(chains, chosen);
  if (watch?.chain.name !== chosen.name || watch.chain.mechanism !== chosen.mechanism) {
    watch?.close();
    for (const id of ["history", "usage", "curve", "accuracy", "tiers", "plan", "cost"]) byId(id).replaceChildren();
    watch = new Watch(chosen);
    byId("chains").querySelector('[aria-current="page"]')?.scrollIntoView({ block: "nearest", inline: "center" });
  }
  // The block time may have been learned since.
  watch.chain = chosen;
}

addEventListener("hashchange", showChains);
addEventListener("resize", () => watch?.refreshDetails());
byId("copy").addEventListener("click", async () => {
  getSelection()?.selectAllChildren(byId("curl"));
  // Only a secure page has a clipboard; on any other, the line is left selected.
  const copied = await navigator.clipboard?.writeText(byId("curl").textContent ?? "").then(() => true, () => false);
  byId("copy").textContent = copied ? "Copied" : "Selected";
  await pause(RETRY_MS);
  byId("copy").textContent = "Copy";
});

for (;;) {
  service = await get("chains").catch(() => service);
  showChains();
  await pause(service.chains.length > 0 ? CHAINS_REFRESH_MS : RETRY_MS);
}
