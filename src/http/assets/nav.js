// The list of chains: by family, with those that have data first.

import { byId, element } from "./dom.js";

/**
 * @typedef {{ name: string, mechanism: string, family: string | null, blockTime: number, height: number | null,
 *   stale: boolean, nodeUp: boolean | null, storageUp: boolean }} Chain
 */

/** @type {Record<string, string>} */
const FAMILIES = { evm: "EVM", kaspa: "Kaspa", fuel: "Fuel", "p-chain": "P-Chain" };

/**
 * @param {Chain} chain
 * @returns {[string, string]} A tone, and the worst that is true of it.
 */
function health({ height, stale, nodeUp, storageUp }) {
  if (!storageUp) return ["bad", "storage down"];
  if (nodeUp === false) return ["bad", "node down"];
  if (height === null) return ["quiet", "no data"];
  return stale ? ["bad", "stale"] : ["good", "live"];
}

/**
 * @param {Chain} chain
 * @param {boolean} isChosen
 */
function link(chain, isChosen) {
  const [tone, condition] = health(chain);
  const made = element("a", `tone-${tone}`, element("i", "dot"), element("span", "", chain.name), element("small", "", condition));
  made.setAttribute("href", `#${chain.name}`);
  made.setAttribute("aria-current", isChosen ? "page" : "false");
  return made;
}

/**
 * @param {Chain[]} chains
 * @param {Chain} chosen
 */
export function showNav(chains, chosen) {
  /** @type {Map<string, HTMLElement[]>} */
  const groups = new Map();
  for (const chain of chains.toSorted((a, b) => Number(a.height === null) - Number(b.height === null))) {
    const family = FAMILIES[chain.family ?? ""] ?? "Others";
    groups.set(family, [...(groups.get(family) ?? []), link(chain, chain === chosen)]);
  }
  const items = [...groups].flatMap(([family, links]) => [element("h2", "quiet", family), ...links]);
  const nav = byId("chains");
  if (items.length === nav.children.length && items.every((item, index) => item.isEqualNode(nav.children[index]))) return;
  const focused = nav.querySelector(":focus")?.getAttribute("href");
  nav.replaceChildren(...items);
  items.find((item) => focused && item.getAttribute("href") === focused)?.focus({ preventScroll: true });
}
