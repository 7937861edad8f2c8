// Shows what became of the latest click, and passes edits to the worker, which stores them first.

import { byId, element, say } from "./page.js";
import { call } from "./server.js";
import { api, jobs, latest, settings, updateLatest } from "./state.js";
import { completeTags, quoted } from "./tags.js";

/** @type {Record<string, string>} */
const WORDS = { delivered: "saved", pending: "sending…", paused: "paused", failed: "failed" };
const NOTE_KEPT = "It has a note already, so your selection was not added.";
const FIELDS = /** @type {const} */ (["tags", "title", "note"]);
const openedAt = Date.now();
/** @type {Record<string, string>} Each field as it was last filled in or sent. */
const shown = { tags: "", title: "", note: "" };
/** @type {number[] | undefined} */
let chosen;
let undone = false;
let edited = false;
let servicesDrawn = "";

async function draw() {
  const [{ click, link, unsavable, save, isNew }, all, config] = await Promise.all([
    latest(),
    jobs(),
    settings(),
  ]);
  const mine = all.filter((job) => job.click === click);
  const refusal = mine.find((job) => job.refusal)?.refusal;
  const { problem, connections = [] } = config;
  const [headline, look, detail] = verdict({ link, unsavable, save, isNew }, mine, problem);
  say("headline", headline);
  byId("headline").className = look;
  say("detail", detail);
  byId("pair").hidden = !["unpaired", "unauthorized", "wrong-server"].includes(problem?.kind ?? "");
  byId("form").hidden = !link || undone || (!save && Boolean(refusal));
  byId("undo").hidden = byId("form").hidden || Boolean(save && !isNew);
  if (edited) say("updated", refusal ? "" : mine.length ? (problem ? "Queued" : "Sending…") : "Updated");

  const values = {
    tags: save?.tags.map(quoted).join(", "),
    title: (save ?? link)?.title,
    note: (save ?? link)?.note,
  };
  for (const name of FIELDS) {
    const untouched = byId(name).value === shown[name] && !mine.some((job) => job.kind === "edit");
    if (untouched && values[name] !== undefined && values[name] !== shown[name]) {
      byId(name).value = values[name];
      shown[name] = byId(name).value;
    }
  }
  drawServices(connections, save);
  const needy = connections.filter((one) => one.needs_attention).map((one) => one.label);
  say(
    "attention",
    needy.length ? `${needy.join(" and ")} must be linked again, or checked, on your server.` : "",
  );
  Object.assign(byId("library"), { hidden: !config.server, href: `${config.server}/` });
  const others = all.filter((job) => job.click !== click).length;
  say("settings", others ? `${others} more waiting` : "Settings");
}

/**
 * @param {import("./state.js").Latest} latest
 * @param {import("./state.js").Job[]} mine
 * @param {import("./state.js").Problem | null} [problem]
 * @returns {[headline: string, look: string, detail?: string]}
 */
function verdict({ link, unsavable, save, isNew }, mine, problem) {
  const refusal = mine.find((job) => job.refusal)?.refusal;
  if (undone)
    return ["Undone", "", mine.length && problem ? "The server is told as soon as it can be reached." : ""];
  if (save && isNew) return ["Saved", "delivered", refusal];
  if (save) {
    const noteKept = !edited && link?.note && !save.note.includes(link.note.trim().slice(0, 40));
    return ["Already saved", "delivered", refusal ?? (noteKept ? NOTE_KEPT : "")];
  }
  if (unsavable || refusal) return ["Not saved", "failed", unsavable ?? refusal];
  if (!link || (!problem && Date.now() - openedAt < 1200)) return ["Saving…", ""];
  return [
    "Queued",
    "paused",
    `${problem?.message ?? "The server has not answered yet."} It is kept, and sent later.`,
  ];
}

/**
 * @param {import("./state.js").Connection[]} connections
 * @param {import("./state.js").Save} [save]
 */
function drawServices(connections, save) {
  const labels = new Map(connections.filter((one) => one.saves).map((one) => [one.id, one.label]));
  for (const { connection, label } of connections.length ? [] : (save?.deliveries ?? []))
    labels.set(connection, label);
  const drawn = JSON.stringify([[...labels], save?.deliveries, chosen]);
  if (drawn === servicesDrawn) return;
  servicesDrawn = drawn;
  const focused = document.activeElement?.id;
  const rows = [...labels].map(([id, label]) => {
    const delivery = save?.deliveries.find((one) => one.connection === id);
    const checked = chosen ? chosen.includes(id) : !save || Boolean(delivery);
    const box = element("input", {
      type: "checkbox",
      id: `service-${id}`,
      value: id,
      checked,
      onchange: choose,
    });
    const word =
      delivery && checked
        ? delivery.state === "pending" && delivery.error
          ? "will retry"
          : WORDS[delivery.state]
        : "";
    const row = element(
      "label",
      {},
      box,
      label,
      element("span", { className: `state ${delivery?.state}` }, word),
    );
    return element(
      "li",
      {},
      row,
      ...(delivery?.error && checked ? [element("p", { className: "help" }, delivery.error)] : []),
    );
  });
  byId("services").replaceChildren(...rows);
  if (focused?.startsWith("service-")) byId(focused)?.focus();
}

function choose() {
  chosen = [...byId("services").querySelectorAll("input")]
    .filter((box) => box.checked)
    .map((box) => Number(box.value));
  send({ services: chosen });
}

function sendFields() {
  const changed = FIELDS.filter((name) => byId(name).value !== shown[name]);
  // Tags go as a difference, so that those of a save that we have not seen yet survive.
  const changes = changed.map((name) =>
    name === "tags" ? { remove_tags: shown.tags, add_tags: byId(name).value } : { [name]: byId(name).value },
  );
  for (const name of changed) shown[name] = byId(name).value;
  if (changed.length) send(Object.assign({}, ...changes));
}

/** @param {object} changes */
function send(changes) {
  void api.runtime.sendMessage({ do: "edit", changes }).then(() => (edited = true));
}

async function follow() {
  const { click, save } = await latest();
  if (click && save?.deliveries.some((delivery) => delivery.state === "pending") && !undone) {
    const reply = await call("GET", `/saves/${save.id}`).catch(() => null);
    const now = (await latest()).save;
    if (reply && now) await updateLatest(click, { save: { ...now, deliveries: reply.content.deliveries } });
  }
  await draw();
  setTimeout(follow, Date.now() - openedAt < 5000 ? 300 : 1500);
}

/** @type {Promise<string[]> | undefined} */
let known;
const fetchTags = async () =>
  (await call("GET", "/tags")).content.tags.map((/** @type {{name: string}} */ tag) => tag.name);
completeTags(byId("tags"), () => (known ??= fetchTags()), true);

byId("form").addEventListener("submit", (event) => {
  event.preventDefault();
  sendFields();
});
for (const name of FIELDS) byId(name).addEventListener("change", sendFields);
for (const type of ["blur", "pagehide"]) window.addEventListener(type, () => undone || sendFields());
byId("undo").addEventListener("click", async () => {
  await api.runtime.sendMessage({ do: "undo" });
  undone = true;
  await draw();
});
for (const id of ["pair", "settings"])
  byId(id).addEventListener("click", () => api.runtime.openOptionsPage());

byId("tabs-tag").value = `tabs-${new Date().toLocaleDateString("sv")}`;
byId("all-tabs").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!(await api.permissions.request({ permissions: ["tabs"] }))) {
    return say("tabs-result", "Without leave to see your tabs, they cannot be saved.");
  }
  const { saved, skipped } = await api.runtime.sendMessage({ do: "allTabs", tags: byId("tabs-tag").value });
  say(
    "tabs-result",
    `Tabs on their way: ${saved}.${skipped ? ` Not web pages, and left out: ${skipped}.` : ""}`,
  );
});

api.storage.onChanged.addListener(draw);
void follow();
