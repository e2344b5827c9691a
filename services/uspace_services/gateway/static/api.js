// The key lives in this tab's session storage, and goes nowhere but the Authorization header.

export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (value) => sessionStorage.setItem("key", value),
  forget: () => sessionStorage.removeItem("key"),
};

export class ApiError extends Error {
  /** The status is 0 if no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

export async function request(path, { method = "GET", query = {}, body, signal } = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== ""));
  const isJson = body !== undefined && !(body instanceof FormData);
  const headers = { Authorization: `Bearer ${key.get()}`, ...(isJson && { "Content-Type": "application/json" }) };
  let response;
  try {
    const address = given.size ? `${path}?${given}` : path;
    response = await fetch(address, { method, headers, signal, body: isJson ? JSON.stringify(body) : body });
  } catch (error) {
    throw signal?.aborted ? error : new ApiError(0, "The service does not answer.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

export const get = async (path, query) => (await request(path, { query })).json();
export const items = async (path, query) => (await get(path, query)).items;

/** The reply to a change. If the service needs longer, this waits for the outcome. */
export async function send(method, path, body, query) {
  let response = await request(path, { method, body, query });
  const location = response.headers.get("Location");
  if (response.status !== 202) return response.json();
  if (!location.startsWith("/v1/requests/")) return response.json(); // a flight, which shows its own state
  while (response.status === 202) {
    await pause(500);
    response = await request(location);
  }
  const outcome = await response.json();
  if (outcome.status !== "done") throw new ApiError(409, outcome.message);
  return outcome.result ?? outcome.flight ?? outcome;
}
