// What the extension remembers. The worker can be stopped at any moment, so nothing lives only in memory.

/** @type {typeof chrome} */
export const api = /** @type {any} */ (globalThis).browser ?? chrome;

/**
 * @typedef {{url: string, title?: string, note?: string, tags?: string, saved_at: string}} Link
 * @typedef {{label: string, connection: number, state: string, error: string | null}} Delivery
 * @typedef {{id: number, url: string, title: string, note: string, tags: string[], saved_at: string,
 *   deliveries: Delivery[]}} Save
 * @typedef {{id: number, label: string, saves: boolean, takes_html: boolean, needs_attention: boolean}} Connection
 * @typedef {{kind: "unpaired" | "unreachable" | "unauthorized" | "wrong-server" | "trouble", message: string}} Problem
 *
 * @typedef {object} Settings In `storage.local`.
 * @property {string} [server]
 * @property {string} [token]
 * @property {boolean} [sendHtml]
 * @property {boolean} [markSaved]
 * @property {Problem | null} [problem] Why the queue is not moving.
 * @property {Connection[]} [connections]
 *
 * @typedef {object} Job Something that the user did, kept in `storage.local` until the server has it.
 * @property {string} key Jobs are sent in the order of their keys.
 * @property {"save" | "batch" | "edit" | "undo"} kind
 * @property {string} click The key of the save that this follows, or its own.
 * @property {Link[]} links
 * @property {number} [tabId]
 * @property {number} [saveId]
 * @property {string} [html]
 * @property {{services?: number[]} & Record<string, unknown>} [changes]
 * @property {string} [refusal] The server will never take it. It stays until the user has seen why.
 *
 * @typedef {object} Latest The click that the popup shows, in `storage.session`.
 * @property {string} [click]
 * @property {Link} [link]
 * @property {string} [unsavable]
 * @property {Save} [save]
 * @property {boolean} [isNew]
 */

/** @returns {Promise<Settings>} */
export function settings() {
  return api.storage.local.get(["server", "token", "sendHtml", "markSaved", "problem", "connections"]);
}

/** @returns {Promise<Job[]>} */
export async function jobs() {
  const stored = /** @type {Record<string, Job>} */ (await api.storage.local.get(null));
  return Object.keys(stored)
    .filter((key) => key.startsWith("job:"))
    .sort()
    .map((key) => stored[key]);
}

let lastStamp = 0;

/**
 * Each job has a key of its own, so that no write can overwrite another.
 *
 * @param {Omit<Job, "key" | "click"> & {click?: string}} job
 * @returns {Job}
 */
export function newJob(job) {
  lastStamp = Math.max(Date.now(), lastStamp + 1);
  const key = `job:${lastStamp}:${crypto.randomUUID()}`;
  return { click: key, ...job, key };
}

/** @param {Job} job */
export const store = (job) => api.storage.local.set({ [job.key]: job });

/** @param {Job} job */
export const discard = (job) => api.storage.local.remove(job.key);

/** @returns {Promise<Latest>} */
export async function latest() {
  return /** @type {Latest | undefined} */ ((await api.storage.session.get("latest")).latest) ?? {};
}

/**
 * @param {string} click
 * @param {Latest} news
 */
export async function updateLatest(click, news) {
  const shown = await latest();
  if (shown.click === click) await api.storage.session.set({ latest: { ...shown, ...news } });
}
