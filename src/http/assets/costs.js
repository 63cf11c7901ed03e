// The panels on when to send, and on what a whole transfer costs.

import { byId, element } from "./dom.js";
import { amount, count, percent } from "./format.js";
import { figure } from "./panels.js";

/**
 * @typedef {{ action: string, reason: string, expectedSaving: number }} Plan
 * @typedef {{ withinSeconds: number, samples: number, totalSaving: number | null }} PlanScore
 * @typedef {{ l1Fee: string | null, operatorFee: string | null, unknown?: string, l1FeeBasis?: string,
 *   priorityBucket: { fee: string, total: string | null } }} Cost
 * @typedef {{ blobPrice: string, priorityBucket: { maxBlobFee: string } }} BlobEstimate
 */

export const PLAN_SECONDS = 3600;
/** A plain transfer, signed. */
export const TRANSFER = { size: 21000, bytes: 112 };

/** @type {Record<string, string>} */
const REASONS = {
  cheap: "Waiting looks no cheaper.",
  deadline: "Only one block is left.",
  no_evidence: "The record is too short, or waiting has not been paying.",
};

/** @param {[string, string][]} facts */
function list(facts) {
  return element("dl", "facts", ...facts.map(([term, value]) => element("div", "", element("dt", "", term), element("dd", "", value))));
}

/**
 * @param {Plan | undefined} plan
 * @param {PlanScore[]} scores
 */
export function showPlan(plan, scores) {
  byId("plan-card").hidden = !plan;
  if (!plan) return;
  const why = plan.action === "wait" ? `Waiting is expected to save ${percent(plan.expectedSaving)}.` : REASONS[plan.reason];
  /** @type {(score: PlanScore) => [string, string]} */
  const saved = ({ withinSeconds, samples, totalSaving }) => [
    `Saved within ${count(withinSeconds / 60)} min`,
    totalSaving === null ? "no order yet" : `${percent(totalSaving)} on ${count(samples)} orders`,
  ];
  const action = figure([plan.action === "wait" ? "Wait" : "Send now", ""]);
  byId("plan").replaceChildren(action, element("p", "quiet", why ?? ""), list(scores.map(saved)));
}

/**
 * @param {Cost | undefined} cost
 * @param {BlobEstimate | undefined} blobs
 */
export function showCost(cost, blobs) {
  byId("cost-card").hidden = !cost;
  if (!cost) return;
  /** @param {string | null} wei */
  const shown = (wei) => (wei === null ? "unknown" : amount(wei, "wei/gas").join(" "));
  const { fee, total } = cost.priorityBucket;
  /** @type {[string, string][]} */
  const facts = [["Gas", shown(fee)]];
  if (cost.l1Fee !== "0") facts.push([cost.l1FeeBasis === "upper_bound" ? "L1 data, at most" : "L1 data", shown(cost.l1Fee)]);
  if (cost.operatorFee !== "0") facts.push(["Operator", shown(cost.operatorFee)]);
  if (blobs) facts.push(["Blob fee", shown(blobs.blobPrice)], ["Max blob fee", shown(blobs.priorityBucket.maxBlobFee)]);
  const note = cost.unknown ? `Unknown, since ${cost.unknown}.` : `${count(TRANSFER.size)} gas at the priority bid.`;
  byId("cost").replaceChildren(figure(total === null ? ["Unknown", ""] : amount(total, "wei/gas")), element("p", "quiet", note), list(facts));
}
