// Sends the stored jobs. The server knows a link by its address, so sending one twice saves it once.

import { confirm, refreshBadge } from "./badge.js";
import { Refused, Unavailable, call, findSave, wrongServer } from "./server.js";
import { api, discard, jobs, newJob, store, updateLatest } from "./state.js";

/** @typedef {import("./state.js").Job} Job */

/** @type {Set<string>} Jobs whose page is still being read. If the worker stops, they go without it. */
export const held = new Set();
let pause = 0;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let timer;

export function flush() {
  return navigator.locks.request("flush", async () => {
    clearTimeout(timer);
    // Set before sending, so that it wakes a worker that was stopped half-way.
    if ((await waiting()).length) await api.alarms.create("retry", { periodInMinutes: 0.5 });
    const problem = await sendAll();
    await api.storage.local.set({ problem: problem && { kind: problem.kind, message: problem.message } });
    if (!(await waiting()).length) await api.alarms.clear("retry");
    pause = problem ? pause * 2 || 2000 : 0;
    if (pause && pause < 30000 && problem?.kind !== "unauthorized") timer = setTimeout(flush, pause);
    await refreshBadge();
  });
}

const waiting = async () => (await jobs()).filter((job) => !job.refusal);

async function sendAll() {
  /** @type {Unavailable | null} */
  let problem = null;
  const blocked = new Set(held);
  const all = await waiting();
  for (const { key, click } of all) {
    const job = /** @type {Job | undefined} */ ((await api.storage.local.get(key))[key]); // It may have been undone.
    if (!job || blocked.has(click)) continue;
    try {
      await SEND[job.kind](job, all);
      await discard(job);
    } catch (error) {
      if (error instanceof Refused) {
        await store({ ...job, html: undefined, refusal: error.message });
        continue;
      }
      problem = error instanceof Unavailable ? error : wrongServer();
      if (problem.kind !== "trouble") break;
      blocked.add(click); // Trouble with one link must not hold the others up.
    }
  }
  return problem;
}

/** @type {Record<Job["kind"], (job: Job, all: Job[]) => Promise<void>>} */
const SEND = {
  async save(job, all) {
    const services = all.findLast((other) => other.click === job.click && other.changes?.services)?.changes
      ?.services;
    const link = { ...job.links[0], services };
    // Whatever stands in the way of the page's content, such as a proxy's size limit, must not stop the link.
    const { status, content: save } = await call(
      "POST",
      "/save",
      job.html ? { ...link, html: job.html } : link,
    ).catch((error) => (job.html ? call("POST", "/save", link) : Promise.reject(error)));
    if (typeof save.id !== "number" || !Array.isArray(save.deliveries)) throw wrongServer();
    const isNew = status === 201 || save.saved_at === link.saved_at;
    await updateLatest(job.click, { save, isNew });
    void confirm(job, save);
  },

  async batch(job) {
    const { results } = (await call("POST", "/saves/batch", { links: job.links })).content;
    for (const [place, link] of job.links.entries()) {
      const refusal = results[place].error?.message;
      if (refusal) await store(newJob({ kind: "save", links: [link], refusal }));
    }
  },

  async edit(job) {
    const id = job.saveId ?? (await findSave(job.links[0].url))?.id;
    if (!id) throw new Refused("The link is not in the library, so this edit was not made.");
    await updateLatest(job.click, { save: (await call("PATCH", `/saves/${id}`, job.changes)).content });
  },

  async undo(job) {
    // A link that was in the library before this click stays there.
    const save = await findSave(job.links[0].url);
    if (save && (save.id === job.saveId || save.saved_at === job.links[0].saved_at)) {
      await call("DELETE", `/saves/${save.id}?undo=true`);
    }
  },
};
