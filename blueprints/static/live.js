// While anything on the page is marked `data-busy`, fetch the page again and swap its `data-live` regions.

/** @type {WeakMap<Element, string>} What the server last sent for each region. */
const drawn = new WeakMap();

/** @param {Element} region */
const content = (region) => region.innerHTML.replace(/name="csrf_token" value="[^"]*"/g, "");

export async function keepLive() {
  for (const region of document.querySelectorAll("[data-live]")) drawn.set(region, content(region));
  for (let pause = 250; ; pause = Math.min(pause * 1.4, 4000)) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (!document.querySelector("[data-busy]")) pause = 250;
    else if (!document.hidden && (await refresh().catch(() => false))) pause = Math.min(pause, 700);
  }
}

/** @returns {Promise<boolean>} Whether anything changed. */
async function refresh() {
  const reply = await fetch(location.href, { redirect: "error" });
  if (!reply.ok) return false;
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  let changed = false;
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (!fresh || content(fresh) === drawn.get(region)) continue;
    drawn.set(region, content(fresh));
    const controls = () => [...region.querySelectorAll("a, button, summary")];
    const focused = controls().findIndex((control) => control === document.activeElement);
    region.replaceChildren(...fresh.childNodes);
    /** @type {HTMLElement | undefined} */ (controls()[focused])?.focus();
    changed = true;
  }
  if (changed) document.dispatchEvent(new Event("live"));
  return changed;
}
