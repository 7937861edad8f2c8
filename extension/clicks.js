// Turns what the user does into stored jobs. Storing always comes first, and sending after.

import { clearTab, refreshBadge, showAttention } from "./badge.js";
import { flush, held } from "./queue.js";
import { api, discard, jobs, latest, newJob, settings, store } from "./state.js";

const UNSAVABLE =
  "This page cannot be saved. Only web pages can, not settings, new tabs or files on this computer.";
const LONGEST_HTML = 4_500_000; // The server takes 5 MB.

/** The address of the article itself, if it is on the web. @param {string} [url] */
function webAddress(url = "") {
  if (url.startsWith("about:reader?")) url = new URLSearchParams(url.slice(13)).get("url") ?? "";
  return /^(view-source:)?https?:\/\//i.test(url) ? url : null;
}

const now = () => new Date().toISOString().replace(/\.\d+Z$/, "Z");

/**
 * @param {{url?: string, title?: string, note?: string}} what
 * @param {chrome.tabs.Tab} [tab]
 */
export async function save({ url, title = "", note = "" }, tab) {
  const address = webAddress(url);
  if (!address) {
    await api.storage.session.set({ latest: { unsavable: UNSAVABLE } });
    await showAttention(tab?.id);
    return;
  }
  const link = { url: address, title: title.slice(0, 2000), note: note.slice(0, 65536), saved_at: now() };
  const job = newJob({ kind: "save", links: [link], tabId: tab?.id });
  held.add(job.key);
  try {
    await Promise.all([store(job), api.storage.session.set({ latest: { click: job.key, link } })]);
    await clearTab(tab?.id);
    await refreshBadge();
    const html = url === tab?.url && (await readPage(tab?.id));
    // Storage may be too full for the page, but the click is safe already.
    if (html && (await jobs()).some(({ key }) => key === job.key))
      await store({ ...job, html }).catch(() => {});
  } finally {
    held.delete(job.key);
  }
  await flush();
}

/**
 * The page as the user sees it, if they have asked for that and a service takes it.
 *
 * @param {number} [tabId]
 * @returns {Promise<string | undefined>}
 */
async function readPage(tabId) {
  const { sendHtml, connections } = await settings();
  if (!sendHtml || tabId === undefined || connections?.every((one) => !one.takes_html)) return;
  if ((await api.storage.local.getBytesInUse?.(null)) > 4_000_000) return; // The rest is kept for clicks.
  /** @param {number} ms */
  const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const read = async () =>
    api.scripting.executeScript({ target: { tabId }, func: () => document.documentElement.outerHTML });
  // Chromium sometimes grants access a moment after the click. A PDF or Reader View never grants it.
  const reading = read().catch(() => after(150).then(read));
  const html = (await Promise.race([reading.catch(() => null), after(3000)]))?.[0]?.result;
  return typeof html === "string" && new Blob([JSON.stringify(html)]).size < LONGEST_HTML ? html : undefined;
}

/**
 * @param {string} tags
 * @returns {Promise<{saved: number, skipped: number}>}
 */
export async function saveAllTabs(tags) {
  const tabs = await api.tabs.query({ lastFocusedWindow: true });
  const links = tabs.flatMap(({ url, title }) => {
    const address = webAddress(url);
    return address ? [{ url: address, title: title?.slice(0, 2000), tags, saved_at: now() }] : [];
  });
  for (let start = 0; start < links.length; start += 50) {
    await store(newJob({ kind: "batch", links: links.slice(start, start + 50) }));
  }
  void flush();
  return { saved: links.length, skipped: tabs.length - links.length };
}

/**
 * An edit or an undo of the latest click. It queues behind that click, so it works offline too.
 *
 * @param {"edit" | "undo"} kind
 * @param {import("./state.js").Job["changes"]} [changes]
 */
export async function amend(kind, changes) {
  const { click, link, save, isNew } = await latest();
  if (!click || !link) return;
  const unsent = (await jobs()).filter((job) => job.click === click);
  await store(
    newJob({ kind, click, links: [link], changes, saveId: kind === "edit" || isNew ? save?.id : undefined }),
  );
  if (kind === "undo") {
    await Promise.all(unsent.map(discard));
    await clearTab((await api.tabs.query({ active: true, lastFocusedWindow: true }))[0]?.id);
  }
  void flush();
}
