// Requests to the service. Paths are relative, so the page also works behind a proxy's prefix.

import { element } from "./text.js";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the same request may succeed later. */
  get passing() {
    return [0, 409, 429].includes(this.status) || this.status >= 500;
  }
}

const PATIENCE = 40_000;

let token = sessionStorage.getItem("token");
let asking = null;

/** Resolves to whether the user gave one. All requests that need it wait for the same answer. */
function askForToken() {
  const dialog = element("sign-in");
  return (asking ??= new Promise((resolve) => {
    element("refused").textContent = token ? "That token was refused." : "It is kept until this tab closes.";
    dialog.returnValue = element("token").value = "";
    dialog.onclose = () => {
      asking = null;
      if (dialog.returnValue) sessionStorage.setItem("token", (token = element("token").value.trim()));
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  }));
}

export async function request(path, query = {}, options = {}) {
  const parameters = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));
  for (;;) {
    const offered = token;
    const response = await fetch(parameters.size ? `${path}?${parameters}` : path, {
      headers: offered ? { authorization: `Bearer ${offered}` } : {},
      signal: AbortSignal.timeout(PATIENCE),
      ...options,
    }).catch(() => Promise.reject(new Refusal(0, "the service does not answer")));
    if (response.ok) return response;
    if (response.status === 401 && (token !== offered || (await askForToken()))) continue;
    const body = await response.json().catch(() => ({}));
    const message = response.status === 401 ? "this needs the service’s token" : body.message;
    throw new Refusal(response.status, message ?? `the service answered ${response.status}`);
  }
}

export const json = async (...parts) => (await request(...parts)).json();

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** `work`, never running twice at once: however often it is called meanwhile, it runs once more. */
export function oneAtATime(work) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
