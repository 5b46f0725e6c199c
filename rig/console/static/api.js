// Requests to the console's routes.

export class Refusal extends Error {
  constructor(status, body) {
    super(`${body.cause} ${body.next_step}`);
    Object.assign(this, { status, body });
  }
}

const UNREACHABLE = { cause: "The console does not answer.", next_step: "Check that `rig console` is still running." };
const UNEXPECTED = { cause: "The console could not do that.", next_step: "Its terminal has the details." };

export async function request(path, options = {}) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Refusal(0, UNREACHABLE);
  });
  if (response.ok) return response;
  throw new Refusal(response.status, await response.json().catch(() => UNEXPECTED));
}

export const get = async (path) => (await request(path)).json();

export async function post(path, body = {}) {
  const response = await request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    priority: "high",
    keepalive: true, // a correction still arrives if the tab is closed
  });
  return response.status === 204 ? null : response.json();
}

export const bookPath = (name) => `books/${encodeURIComponent(name)}`;
